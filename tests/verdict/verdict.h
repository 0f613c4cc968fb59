/* Shorthands for the tests of the guard's verdict. */
#ifndef TESTS_VERDICT_H
#define TESTS_VERDICT_H

#include "cli/cli.h"

#define HOST host_path("guarded")

/* Only the last growth of the host's table crosses the first line. None comes near the second. */
#define TIGHT "--maxmemory=1500kb", "--guard=90%"
#define ROOMY "--maxmemory=1gb", "--guard=90%"

static inline const char *first_line(const char *lines) {
    return text("%.*s", (int)strcspn(lines, "\n"), lines);
}

#endif
