#ifndef TESTS_TABLES_RESIZES_H
#define TESTS_TABLES_RESIZES_H

#include "support/support.h"

/* A report's resizes in KiB, such as "32>64 64>128", of those with `function` on the stack, or of
 * all if it is NULL. */
const char *resizes_in(json_t *report, const char *function);

struct checked {
    struct outcome run;
    json_t *report;
    const char *verdict;
};

/* Runs a program that is past the guard's line from the start. `preload` is a library, or "". */
struct checked check_past_the_line(const char *preload, const char *const *program);

#define assert_resizes(report, function, expected)                                           \
    do {                                                                                     \
        const char *const found_ = resizes_in(report, function);                             \
        cr_assert_str_eq(found_, expected, "resizes: \"%s\", not \"%s\"", found_, expected); \
    } while (0)

#endif
