/* Hiding the instruction that marks a signed return address. */
#include "safety.h"
#include "stack/cfi.h"

Test(cfi, only_an_opcode_is_hidden_and_never_an_operand_with_its_value) {
    /* advance; sign; def_cfa_offset 45; advance_loc1 45; offset x30, 45; an expression of two such
     * bytes; def_cfa_offset with a number of two bytes; sign; and one more that lies past the end.
     */
    const uint8_t given[24] = {0x41, 0x2d, 0x0e, 0x2d, 0x02, 0x2d, 0x9e, 0x2d, 0x0f,
                               0x02, 0x2d, 0x2d, 0x0e, 0x80, 0x2d, 0x2d, 0x2d};
    uint8_t expected[sizeof given];
    memcpy(expected, given, sizeof given);
    expected[1] = expected[15] = 0;
    const struct hv_cfi cfi = {(uintptr_t)given, (uintptr_t)&given[16]};
    for (size_t at = 0; at <= 16; at++) {
        uint64_t word = 0;
        memcpy(&word, &given[at], sizeof word);
        word = hv_cfi_hide_signing(cfi, (uintptr_t)&given[at], word);
        cr_assert_arr_eq(&word, &expected[at], sizeof word, "at %zu", at);
    }
}
