/* Running the programs that tests/linked/build.mk builds. */
#ifndef TESTS_LINKED_H
#define TESTS_LINKED_H

#include "support/support.h"

/* Fails the calls that the programs expect to be failed. */
#define PROBE_RULE "size:4242,in:aimed_*"

#define HEAPVISE(...) RUN(heapvise_path(), __VA_ARGS__)

static inline const char *program(const char *name) {
    return build_path(text("tests/linked-programs/%s", name));
}

/* A copy of a program whose symbols are in a debug file beside it. */
static inline const char *with_debug_file(const char *name) {
    const char *copy = temp_path(name);
    const char *debug = text("%s.debug", copy);
    assert_status(RUN("objcopy", "--only-keep-debug", program(name), debug), 0);
    assert_status(RUN("objcopy", "--strip-all", "--add-gnu-debuglink", debug, program(name), copy),
                  0);
    return copy;
}

#endif
