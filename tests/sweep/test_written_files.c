/* The files that people write for a sweep. */
#include "sweeps.h"

TestSuite(written_files, .timeout = 120);

Test(written_files, an_accept_file_may_end_its_lines_with_cr) {
    const char *path = temp_path("accepted");
    write_file(path, "# known\rin:leaks leak\rlib:planted crash\r");
    const struct outcome run = SWEEP("--accept", path, PLANTED, "unchecked", "leaks").run;
    assert_status(run, 0);
    assert_contains(run.out, "2 accepted");
}

Test(written_files, the_nginx_example_is_swept_from_its_sweep_step_on) {
    const char *path =
        source_path("tools/scenarios/nginx/01-workers-survive-failed-allocations.scenario");
    const struct outcome run = SWEEP("--isolate", "--fail", "not-lib:libcrypto", path).run;
    assert_status(run, 0);
    assert_contains(run.out, " handled");
}
