/* The check that `make lint` runs on the direction of the shim's includes. */
#include "support/support.h"

#include <sys/stat.h>

TestSuite(rooms, .timeout = 60);

/* Checks a small shim in which lower/b.c includes `header`. */
static struct outcome check_including(const char *header) {
    const char *shim = temp_dir();
    cr_assert_eq(mkdir(text("%s/upper", shim), 0700), 0);
    cr_assert_eq(mkdir(text("%s/lower", shim), 0700), 0);
    write_file(text("%s/upper/top.c", shim), "#include \"lower/a.h\"\n");
    write_file(text("%s/lower/a.c", shim), "#include \"lower/a.h\"\n#include \"lower/b.h\"\n");
    write_file(text("%s/lower/b.c", shim), text("#include \"%s\"\n", header));
    return RUN(source_path(".ci/rooms.sh"), shim, "upper", "lower");
}

Test(rooms, includes_may_only_lead_downwards) {
    assert_status(check_including("lower/b.h"), 0);
    const char *const faults[][2] = {{"upper/other.h", "which is above it"},
                                     {"lower/../upper/other.h", "in no room"},
                                     {"lower/a.h", "loop"}};
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
        const struct outcome check = check_including(faults[i][0]);
        assert_status(check, 1);
        assert_contains(check.err, faults[i][1]);
    }
}
