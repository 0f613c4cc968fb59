/* Sweeping under a scenario. */
#include "sweeps.h"

#include <signal.h>
#include <stdlib.h>

TestSuite(scenarios, .timeout = 240);

Test(scenarios, planted_bugs_are_classified_and_replayed) {
    const struct swept swept =
        SWEEP(scenario(text("start '%s' drops_output does_without unchecked leaks frees_twice\n"
                            "expect exit < 100\n"
                            "expect log contains important\n",
                            host_path("planted"))));
    assert_contains(swept.run.out, "1 crash, 1 abort, 1 leak, 1 wrong, 3 handled");
    const char *const bugs[][2] = {{"crash", "unchecked"},
                                   {"abort", "frees_twice"},
                                   {"leak", "leaks"},
                                   {"wrong", "drops_output"}};
    for (size_t i = 0; i < sizeof bugs / sizeof *bugs; i++) {
        const struct outcome again = replay("sh", the_site(swept, bugs[i][0], bugs[i][1]));
        assert_status(again, 1);
        assert_contains(again.err, text("1 %s\n", bugs[i][0]));
    }
}

Test(scenarios, a_step_past_its_deadline_is_a_hang) {
    const char *path =
        scenario(text("start '%s' retries\nexpect exit == 0\n", host_path("planted")));
    the_site(SWEEP("--timeout", "3s", path), "hang", "retries");
}

/* Redis's crash log would test its memory by overwriting it, and that sometimes crashes first. */
RedisTest(scenarios, redis_aborts_when_it_cannot_make_a_client) {
    const struct swept swept =
        SWEEP("--isolate", "--fail", "in:createClient,in:aeMain,size:16kb..",
              scenario("start redis-server --port 0 --unixsocket $SOCKET --dir $DIR "
                       "--crash-memcheck-enabled no\n"
                       "send PING\n"
                       "expect reply == PONG\n"));
    assert_status(swept.run, 1);
    assert_contains(string_at(the_site(swept, "abort", NULL), "detail"), "OUT OF MEMORY");
    cr_assert(stack_has(json_at(the_site(swept, "abort", NULL), "ended_at"), "createClient"));
}

Test(scenarios, an_abort_shows_the_last_words_of_the_program_behind_a_wrapper) {
    const char *path = scenario(text(
        "start sh -c 'exec \"$0\" insists' '%s'\nwait log contains never\n", host_path("endings")));
    const struct outcome test = RUN(heapvise_path(), "test", "--fail", "in:must_get", path);
    assert_contains(test.out, "endings was killed by SIGABRT");
    assert_contains(test.out, "crash: SIGABRT in endings");
    assert_contains(test.out, "at assert_failed");

    path = scenario(text("start '%s' insists\nexpect exit == 0\n", host_path("endings")));
    const struct swept swept = SWEEP("--fail", "in:must_get", path);
    assert_contains(swept.run.out, "last words: no memory for the table");
}

Test(scenarios, a_server_that_is_blocked_for_good_is_not_waited_for) {
    const char *path =
        scenario(text("start '%s' awaits_own_pipe\nexpect exit == 0\n", host_path("endings")));
    const struct swept swept = SWEEP("--timeout", "60m", path);
    cr_assert_str_eq(headings(swept), "hang: in awaits_own_pipe\n");
    assert_contains(swept.run.out, "every thread is blocked for good");

    path = scenario(text("start '%s' awaits_own_pipe loses_and_misreports\nwait log contains "
                         "right\nexpect exit == 0\n",
                         host_path("endings")));
    the_site(SWEEP("--timeout", "60m", "--fail", "in:awaits_own_pipe", path), "wrong", NULL);
}

Test(scenarios, a_replay_shows_the_output_and_can_stop_for_a_debugger) {
    const char *path =
        scenario(text("start '%s' loses_and_misreports crashes_elsewhere\nexpect exit == 0\n",
                      host_path("endings")));
    const struct swept swept = SWEEP("--fail", "not-in:gets_memory", path);
    const struct outcome passing = replay("sh", the_site(swept, "handled", NULL));
    cr_assert_str_eq(passing.out, "right\n");
    assert_contains(passing.err, "1 site in 2 runs");

    const char *site = string_at(the_site(swept, "handled", NULL), "site");
    const struct process stopping =
        START(heapvise_path(), "sweep", "--timeout", "5s", "--replay", text("%s,stop", site), path);
    const char *advice;
    poll_until((advice = strstr(read_file(stopping.err_path), "gdb -p ")));
    const pid_t pid = (pid_t)strtol(advice + strlen("gdb -p "), NULL, 10);
    const char *status = RUN("cat", text("/proc/%d/status", pid)).out;
    assert_contains(status, "State:\tT");
    assert_contains(status, "TracerPid:\t0");
    cr_assert_eq(kill(pid, SIGCONT), 0);
    assert_status(process_wait(stopping), 0);
}

Test(scenarios, only_sites_after_the_sweep_step_are_tried) {
    const char *path = scenario(text("start '%s' unchecked\n"
                                     "expect exit == 0\n"
                                     "start heapvise-kv --unixsocket $SOCKET\n"
                                     "send SET before value\n"
                                     "set fail=off\n"
                                     "expect reply == OK\n"
                                     "sweep\n"
                                     "send SET after value\n"
                                     "send GET before\n"
                                     "expect reply == value\n",
                                     host_path("planted")));
    const struct swept swept = SWEEP(path);
    assert_status(swept.run, 0);
    cr_assert_gt(count_sites(swept, "handled", NULL), 0);
    cr_assert_eq(count_sites(swept, "handled", "loop_run"), count_sites(swept, NULL, NULL));
    assert_status(RUN(heapvise_path(), "test", path), 0);
    assert_status(RUN(heapvise_path(), "test", "--fail", "in:unchecked", path), 1);
}

Test(scenarios, a_program_that_starts_after_the_sweep_step_is_swept_whole) {
    const char *path = scenario(text("start '%s' leaks\nexpect exit == 0\nsweep\n"
                                     "start '%s' unchecked\nexpect exit == 0\n",
                                     host_path("planted"), host_path("planted")));
    cr_assert_str_eq(string_at(the_site(SWEEP(path), NULL, NULL), "outcome"), "crash");
    assert_refused(RUN(heapvise_path(), "sweep", scenario("sweep\nsweep\n")),
                   "one `sweep` at most");
}

Test(scenarios, one_that_is_malformed_or_fails_by_itself_is_refused) {
    assert_refused(RUN(heapvise_path(), "sweep", scenario("strat true\n")), "a.scenario:1: ");
    assert_refused(RUN(heapvise_path(), "sweep", scenario("start true\nexpect exit == 7\n")),
                   "fails even with no fault, at line 2");
}
