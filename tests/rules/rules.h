/* Running tests/hosts/rules.c, whose output has a '.' for each granted call and an 'x' for each
 * failed one. */
#ifndef TESTS_RULES_H
#define TESTS_RULES_H

#include "support/support.h"

#define HOST host_path("rules")

/* The output of a command that succeeds with the shim preloaded. */
static inline const char *output_under(const char *settings, const char *const *argv) {
    const struct outcome run = run_command((struct command){
        .argv = argv,
        .env = WORDS("LD_PRELOAD=libheapvise.so", text("LD_LIBRARY_PATH=%s", build_path("lib")),
                     text("HEAPVISE=%s", settings))});
    assert_status(run, 0);
    return run.out;
}

static inline void expect_marks(const char *settings, const char *marks, const char *const *argv) {
    const char *output = output_under(settings, argv);
    cr_expect_str_eq(output, marks, "%s gave %s, not %s", settings, output, marks);
}

#define EXPECT(settings, marks, ...) expect_marks(settings, marks, WORDS(HOST, __VA_ARGS__))

#endif
