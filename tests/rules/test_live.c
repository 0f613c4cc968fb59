#include "rules.h"

#include <signal.h>

TestSuite(live, .timeout = 120);

Test(live, the_api_changes_rules_whole_or_not_at_all) {
    EXPECT("fail=size:777", "x!x.", "m", "set", "fail=off pressure=5%", "m", "set", "fail=off",
           "m");
}

Test(live, the_apis_rules_pass_to_forked_children_but_not_through_exec) {
    EXPECT("", "x.", "set", "fail=size:777", "fork", "m", "exec", "m");
}

Test(live, a_schedule_is_exact_across_threads) {
    EXPECT("", "50", "workers", "set", "fail=size:778,every:50,times:5", "tally", "tally");
}

Test(live, rules_that_change_under_threads_fail_only_what_they_choose) {
    const char *marks = output_under(
        "", WORDS(HOST, "workers", "flip", "tally", "tally", "set", "fail=size:778", "tally"));
    cr_assert_str_eq(&marks[1], "09");
}

Test(live, set_reaches_threads_that_are_allocating) {
    const char *control = temp_path("control");
    const struct process run = START(heapvise_path(), "run", "--control", control, HOST, "workers",
                                     "wait", "tally", "m", "wait", "tally", "tally", "m");
    poll_until(strlen(read_file(run.out_path)) == 1);
    for (int i = 0; i < 10; i++) {
        assert_status(RUN(heapvise_path(), "set", control, "fail=off", "fail=size:779,in:nowhere",
                          "fail=size:777..778"),
                      0);
    }
    kill(run.pid, SIGUSR1);
    poll_until(strlen(read_file(run.out_path)) == 4);
    assert_status(RUN(heapvise_path(), "set", control, "fail=off"), 0);
    const struct outcome ended = process_stop(run, SIGUSR1);
    assert_status(ended, 0);
    cr_assert_eq(strlen(ended.out), 7, "%s", ended.out);
    /* The fifth mark counts refusals up to the last `set`: none, if the workers got no turn. */
    cr_assert_str_eq(text("%.4s_%s", ended.out, &ended.out[5]), "?9x?_0.");
}

Test(live, the_header_works_with_and_without_the_shim) {
    for (const char *const *name = WORDS("c99", "c++11", "no-pie"); *name; name++) {
        const char *program = build_path(text("tests/rules-programs/%s", *name));
        assert_contains(output_under("", WORDS(program)),
                        "present=1 set=0,2 errno_kept=1 added=4000 maxmemory=1048576 granted=0 "
                        "faults=1 child=0 cow=0\nunknown setting 'limt'");
        assert_contains(RUN(program).out,
                        "present=0 set=1,1 errno_kept=1 added=0 maxmemory=0 granted=1 "
                        "faults=0 child=0 cow=0\nthe heapvise shim is not loaded");
    }
}
