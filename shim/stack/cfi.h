/* Letting an older libunwind step through arm64 code that signs its return addresses.
 *
 * A function's unwind rules are a small program, its CFI. Such code has an instruction there that
 * says "the return address is signed now", and libunwind before 1.7 gives up on it. The shim has no
 * need of it, since it removes any signature from every return address. So it is shown as a no-op.
 */
#ifndef HV_STACK_CFI_H
#define HV_STACK_CFI_H

#include <stdint.h>

/* Where a function's CFI lies. All of it must be readable. */
struct hv_cfi {
    uintptr_t start, end;
};

/* `word` was read from `address`. Returns it with any such instruction made a no-op. */
uint64_t hv_cfi_hide_signing(struct hv_cfi cfi, uintptr_t address, uint64_t word);

#endif
