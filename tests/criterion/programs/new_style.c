/* As old_style.c, with the assertions of Criterion 2.4. The two languages take the headers in
 * opposite orders. */
#include "subject.h"

#ifdef __cplusplus
#include <heapvise_criterion.h>
#endif

#include <criterion/criterion.h>
#include <criterion/new/assert.h>
#include <heapvise_criterion.h>

/* Criterion's own macros trip these. */
#pragma GCC diagnostic ignored "-Wcast-qual"
#pragma GCC diagnostic ignored "-Wconversion"

Test(passes, operands_see_the_faults_and_printing_them_does_not) {
    int numbers[] = {1000000, 2000000, 3000000};
    HEAPVISE_ASSERT_FAULTS (1, "fail=always")
        HEAPVISE_ASSERT_NO_LEAKS () {
            cr_assert(eq(int[3], numbers, numbers));
            cr_assert(eq(int, can_take(1), 0));
        }
}

Test(fails, new_assertion) {
    HEAPVISE_EACH_FAILURE ("size:200")
        cr_assert(eq(int, use_pair(NO_BUG), 1), "pair %d", 42);
}

Test(fails, new_expectations) {
    HEAPVISE_ASSERT_FAULTS (0, "fail=always limit=1")
        HEAPVISE_ASSERT_NO_LEAKS () {
            cr_expect(lt(i64, 1234567890123456789, 7), "second %d", 2);
        }
    fputs("reached the end\n", stderr);
}
