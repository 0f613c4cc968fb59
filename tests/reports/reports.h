/* Shorthands for the tests of reports. */
#ifndef TESTS_REPORTS_H
#define TESTS_REPORTS_H

#include "cli/cli.h"

#include <unistd.h>

/* Stored reports, which every release must open: never regenerate them. "least" has only the fields
 * that format 1 fixes; "full" is a real run of hosts/reports.c, with every feature on. */
static inline const char *fixture(const char *name) {
    return source_path(text("tests/reports/fixtures/format-1-%s.json", name));
}

static inline const char *file_with(const char *content) {
    const char *path = text("%s/report.json", temp_dir());
    write_file(path, content);
    return path;
}

/* An environment word that makes every descriptor a terminal. */
static inline const char *as_terminal(void) {
    const char *library = text("%s/terminal.so", temp_dir());
    cr_assert_eq(symlink(subject("terminal.so"), library), 0);
    return text("LD_PRELOAD=%s", library);
}

#endif
