/* Giving every test longer on a slow machine. */
#include "support.h"

#include <criterion/hooks.h>
#include <criterion/internal/ordered-set.h>
#include <stdlib.h>

double slowdown(void) {
    const char *factor = getenv("HEAPVISE_TEST_SLOWDOWN");
    return factor ? strtod(factor, NULL) : 1;
}

ReportHook(PRE_ALL)(struct criterion_test_set *tests) {
    struct criterion_suite_set *entry = NULL;
    FOREACH_SET(entry, tests->suites) {
        if (entry->suite.data) {
            entry->suite.data->timeout *= slowdown();
        }
    }
}
