/* Deaths, deadlines and interruptions, and what is left afterwards. */
#include "scenarios.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

TestSuite(endings, .timeout = 120);

#define ABORT_REDIS START_REDIS "set fail=size:256k..\nfill 100000\n"

Test(endings, a_death_that_no_step_expects_fails_the_scenario) {
    assert_fails(ABORT_REDIS PASSING, 3,
                 "redis-server was killed by " REDIS_OOM_SIGNAL ", which no step");
    assert_fails(START_KV "send SHUTDOWN NOSAVE\nsend PING\nexpect exit == 0\n", 2,
                 "heapvise-kv exited with status 0, which no step");
    assert_fails(START_KV "sh kill -SEGV $PID; sleep 600\n" PASSING, 2, "killed by SIGSEGV");
    assert_fails("start heapvise-kv --unixsocket $SOCKET --nonsense 1\n" PASSING, 1, "nonsense");
}

Test(endings, reading_exit_expects_the_death) {
    assert_passes(ABORT_REDIS "wait log contains 'Out Of Memory'\nexpect exit == " REDIS_OOM_STATUS
                              "\n"
                              "expect shim.fault_count > 0\n");
    assert_passes("start heapvise-kv --unixsocket $SOCKET --nonsense 1\nexpect exit == 1\n");
    assert_passes(START_KV "send SHUTDOWN NOSAVE\nwait exit == 0\n");
    assert_fails("start sh -c 'exit 3'\nwait exit == 0\n", 2, "actual:   3");
}

Test(endings, stop_and_kill_excuse_only_the_end_that_they_ask_for) {
    const char *stubborn =
        "start sh -c 'trap \"exit 3\" TERM; echo up; while :; do sleep 0.01; done'\n"
        "wait log contains up\n";
    assert_fails(text("%sstop\n", stubborn), 3, "sh exited with status 3");
    assert_passes(text("%sstop\nexpect exit == 3\n", stubborn));
    assert_passes(stubborn);
    assert_passes("start sleep 600\nkill sigusr1\nstop\nexpect exit == 128 + 10\n");
    assert_passes(START_KV "kill STOP\nstop\nexpect exit == 0\n");
}

Test(endings, a_crash_as_the_scenario_ends_is_not_missed) {
    assert_fails(
        "start sh -c 'trap \"kill -SEGV $$\" TERM; echo up; while :; do sleep 0.01; done'\n"
        "wait log contains up\n",
        2, "sh was killed by SIGSEGV");
    /* This one aborts on SIGTERM only because the rule fails the allocation in its handler. */
    assert_passes(
        "start python3 -c \"import os, signal, sys, time; "
        "sys.excepthook = lambda *_: os.abort(); signal.signal(15, lambda *_: bytearray(9999999)); "
        "print('up', flush=True); time.sleep(600)\"\n"
        "wait log contains up\nset fail=size:9mb..\n");
}

Test(endings, every_step_has_a_deadline) {
    static const struct {
        const char *steps;
        int line;
        const char *account;
    } cases[] = {
        {"start sh -c 'exec sleep 600' $SOCKET\n" PASSING, 1,
         "sh did not accept a connection within 3 s"},
        {START_KV "kill STOP\nsend PING\n" PASSING, 3, "heapvise-kv did not answer"},
        {START_KV "kill STOP\nfill 9 size=9mb\n" PASSING, 3, "heapvise-kv did not answer"},
        {START_KV "kill STOP\nwait info.evicted_keys == 0\n", 3, "heapvise-kv did not answer"},
        {START_KV "wait info.evicted_keys == 1\n", 2, "actual:   0"},
        {START_KV "expect exit == 0\n", 2, "heapvise-kv did not end"},
        {"start sh -c 'trap \"\" TERM; echo up; exec sleep 600'\nwait log contains up\nstop\n", 3,
         "sh did not end"},
        {"sh sleep 600\n" PASSING, 1, "the command did not finish"},
    };
    struct process runs[sizeof cases / sizeof *cases];
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        runs[i] = START_HEAPVISE("test", "--timeout", "3s", save(cases[i].steps));
    }
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        assert_failed(process_wait(runs[i]), cases[i].line, cases[i].account);
    }
}

Test(endings, a_program_that_cannot_be_run_is_an_error_and_the_rest_still_run) {
    const char *folder = temp_dir();
    save_in(folder, "a", "start no-such-program\n" PASSING);
    save_in(folder, "b", PASSING);
    const struct outcome run = TEST(folder);
    assert_status(run, 125);
    assert_contains(run.out, "a.scenario:1: can't run no-such-program: not found");
    assert_contains(run.out, "1 passed, 0 failed, 1 error\n");
}

Test(endings, a_program_that_bypasses_the_shim_does_not_pass) {
    const char *steps = "ask\nexpect exit == 0\nexpect shim.violations == 0\n";
    assert_passes(text("start '%s' %s", subject("plain"), steps));
    assert_fails(text("start '%s' %s", subject("jemalloc-hidden"), steps), 3, "bypassed the shim");
}

/* Leaves a server, its held child, a background job and a daemon, and lists them in `pids`. */
static struct process start_untidy(const char *temporary, const char *pids, const char *last_steps,
                                   const char *junit) {
    const char *folder = temp_dir();
    save_in(folder, "a", PASSING);
    save_in(folder, "b",
            text(START_KV "set fork=hold\nsend BGSAVE\nwait shim.held == 1\n"
                          "sh cd \"$DIR\"; mkdir -p a/b; ln -s '%s' a/link; chmod 0 a/b a\n"
                          "sh cd \"$DIR\"; sleep 600 & echo $! > pids; setsid sleep 600 & "
                          "echo $! $PID $(ps -o pid= --ppid $PID) >> pids; mv pids '%s'\n%s",
                 folder, pids, last_steps));
    const struct process run =
        process_start((struct command){.argv = WORDS(heapvise_path(), "test", "--timeout", "25s",
                                                     "--jobs", "1", "--junit", junit, folder),
                                       .env = WORDS(text("TMPDIR=%s", temporary))});
    poll_until(access(pids, F_OK) == 0 && strlen(read_file(pids)) > 0);
    return run;
}

static bool all_are_gone(const char *pids, const char *temporary) {
    int count = 0;
    char *rest = read_file(pids);
    for (pid_t pid; (pid = (pid_t)strtol(rest, &rest, 10)) > 0; count++) {
        if (kill(pid, 0) == 0) {
            return false;
        }
    }
    cr_assert_eq(count, 4);
    return rmdir(temporary) == 0;
}

Test(endings, nothing_is_left_after_a_pass_or_a_failure) {
    for (int failed = 0; failed <= 1; failed++) {
        const char *temporary = temp_dir();
        const char *pids = temp_path(text("pids-%d", failed));
        const char *junit = temp_path("results.xml");
        assert_status(process_wait(start_untidy(temporary, pids, failed ? FAILING : "", junit)),
                      failed);
        cr_assert(all_are_gone(pids, temporary));
    }
}

Test(endings, ctrl_c_leaves_nothing_and_keeps_the_results_so_far) {
    const char *temporary = temp_dir();
    const char *pids = temp_path("pids");
    const char *junit = temp_path("results.xml");
    const struct outcome run =
        process_stop(start_untidy(temporary, pids, "sh sleep 600\n", junit), SIGINT);
    assert_status(run, 130);
    assert_contains(run.out, "1 passed, 0 failed, 1 not run: interrupted");
    assert_contains(read_file(junit), "tests=\"2\" failures=\"0\" errors=\"0\" skipped=\"1\"");
    cr_assert(all_are_gone(pids, temporary));
}

Test(endings, nothing_is_left_even_if_the_tool_is_killed) {
    const char *temporary = temp_dir();
    const char *pids = temp_path("pids");
    process_stop(start_untidy(temporary, pids, "expect exit == 0\n", temp_path("results.xml")),
                 SIGKILL);
    poll_until(all_are_gone(pids, temporary));
}
