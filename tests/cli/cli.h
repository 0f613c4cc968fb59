/* Shorthands for the tests of the heapvise program. */
#ifndef TESTS_CLI_H
#define TESTS_CLI_H

#include "support/support.h"

#define HEAPVISE(...) RUN(heapvise_path(), __VA_ARGS__)
#define START_HEAPVISE(...) START(heapvise_path(), __VA_ARGS__)

/* Chooses the allocation that programs/subject.c makes for "ask". */
#define ASK_RULE "size:4242"

/* One of the builds that build.mk lists. */
static inline const char *subject(const char *variant) {
    return build_path(text("tests/cli-programs/%s", variant));
}

static inline void await_output(struct process process, const char *wanted) {
    poll_until(strstr(read_file(process.out_path), wanted));
}

static inline size_t occurrences(const char *haystack, const char *needle) {
    size_t count = 0;
    for (const char *at = haystack; (at = strstr(at, needle)); at++) {
        count++;
    }
    return count;
}

#define assert_refused(result, status, cause)    \
    do {                                         \
        const struct outcome refusal = (result); \
        assert_status(refusal, status);          \
        assert_contains(refusal.err, cause);     \
        cr_assert_str_empty(refusal.out);        \
    } while (0)

#endif
