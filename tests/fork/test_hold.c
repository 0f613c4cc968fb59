/* fork=hold, fork=fail and fork=strict. */
#include "forks.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/wait.h>

TestSuite(hold, .timeout = 90);

/* Shared with children, which count here each piece of program code that they run. */
static _Atomic int *marks;

static void mark(void) {
    ++*marks;
}

static void mark_signal(int number) {
    (void)number;
    mark();
}

static pid_t fork_marker(void) {
    if (!marks) {
        marks =
            mmap(NULL, sizeof *marks, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    }
    const pid_t pid = fork();
    if (pid == 0) {
        mark();
        _exit(0);
    }
    cr_assert_gt(pid, 0);
    return pid;
}

static long naps_of(pid_t pid) {
    static const char label[] = "\nvoluntary_ctxt_switches:";
    const char *status = read_file(text("/proc/%d/status", pid));
    return strtol(strstr(status, label) + strlen(label), NULL, 10);
}

/* Waits until the child has had the processor several times, and so every chance to run on. */
static void assert_stays_held(pid_t pid) {
    const long before = naps_of(pid);
    poll_until(*marks || naps_of(pid) > before + 5);
    cr_assert_eq(*marks, 0);
    cr_assert(heapvise_child_alive());
}

static int status_of(pid_t pid) {
    int status = 0;
    poll_until(waitpid(pid, &status, WNOHANG) == pid);
    return status;
}

Test(hold, no_program_code_runs_until_the_c_api_releases_it_not_even_atfork_handlers) {
    pthread_atfork(NULL, NULL, mark);
    set_here("fork=hold");
    const pid_t pid = fork_marker();
    assert_stays_held(pid);
    set_here("fork=fail");
    assert_stays_held(pid);
    set_here("fork=run");
    cr_assert_eq(status_of(pid), 0);
    cr_assert_eq(*marks, 2);
}

Test(hold, a_signal_handler_waits_for_the_release) {
    signal(SIGUSR2, mark_signal);
    set_here("fork=hold");
    const pid_t pid = fork_marker();
    kill(pid, SIGUSR2);
    assert_stays_held(pid);
    set_here("fork=run");
    cr_assert_eq(status_of(pid), 0);
    cr_assert_eq(*marks, 2);
    raise(SIGUSR2);
    cr_assert_eq(*marks, 3, "the parent's signal mask must be as it was");
}

Test(hold, a_signal_without_a_handler_ends_a_held_child) {
    set_here("fork=hold");
    const pid_t pid = fork_marker();
    kill(pid, SIGUSR1);
    cr_assert_eq(WTERMSIG(status_of(pid)), SIGUSR1);
    cr_assert_eq(*marks, 0);
}

Test(hold, the_end_of_a_block_releases_all_its_children) {
    pid_t pids[2] = {0};
    HEAPVISE_WITH ("fork=hold") {
        pids[0] = fork_marker();
        HEAPVISE_WITH ("") {
            pids[1] = fork_marker();
        }
        assert_stays_held(pids[1]);
    }
    cr_assert_eq(status_of(pids[0]), 0);
    cr_assert_eq(status_of(pids[1]), 0);
}

Test(hold, a_release_counts_even_if_hold_is_set_again_at_once) {
    set_here("fork=hold");
    const pid_t pid = fork_marker();
    set_here("fork=run");
    set_here("fork=hold");
    cr_assert_eq(status_of(pid), 0);
}

Test(hold, heapvise_set_releases_it_and_the_report_says_so) {
    const struct process forker =
        forker_start(BY_TOOL, WORDS("fork=hold"), WORDS("say:host", "fork:/", "reap"));
    const pid_t child = heard(forker, "child");
    json_t *report = report_now();
    cr_assert_eq(integer_at(report, "forks.0.pid"), heard(forker, "host"));
    cr_assert_eq(integer_at(report, "forks.0.child"), child);
    cr_assert(json_is_true(json_at(report, "forks.0.held")));
    assert_lacks(read_file(forker.out_path), "running");
    set_run("fork=run");
    const struct outcome run = process_wait(forker);
    assert_status(run, 0);
    assert_contains(run.out, "reaped 0");
    assert_contains(run.err, "1 forked child (1 held)");
}

Test(hold, a_released_child_runs_even_if_the_run_ends_before_it_notices) {
    const struct process forker =
        forker_start(BY_TOOL, WORDS("fork=hold"), WORDS("fork:/", gated("await", "end")));
    const pid_t child = heard(forker, "child");
    /* Once it is napping, it has let go of the control block's lock. */
    const long naps = naps_of(child);
    poll_until(naps_of(child) > naps + 5);
    kill(child, SIGSTOP);
    set_run("fork=run");
    /* A member whose parent is in another group keeps this one from being orphaned, which would
     * bring SIGHUP on the stopped child. */
    const pid_t member = fork_sleeper();
    cr_assert_eq(setpgid(member, forker.pid), 0);
    proceed("end");
    assert_status(process_wait(forker), 0);
    cr_assert_not(has_ended(child));
    kill(child, SIGCONT);
    heard(forker, "running");
}

Test(hold, a_held_child_is_gone_when_run_returns) {
    const struct process forker = forker_start(BY_TOOL, WORDS("fork=hold"), WORDS("fork:/"));
    const struct outcome run = process_wait(forker);
    cr_assert(has_ended(heard(forker, "child")));
    assert_status(run, 0);
    assert_lacks(run.out, "running");
}

static void assert_held_child_dies(enum launcher launcher, bool kill_tool) {
    const struct process forker =
        forker_start(launcher, WORDS("fork=hold"), WORDS("say:host", "fork:/", "pause"));
    const pid_t child = heard(forker, "child");
    cr_assert_not(has_ended(child));
    kill(kill_tool ? forker.pid : heard(forker, "host"), SIGKILL);
    poll_until(has_ended(child));
    assert_lacks(read_file(forker.out_path), "running");
}

Test(hold, a_held_child_dies_with_a_killed_tool) {
    assert_held_child_dies(BY_TOOL, true);
}

Test(hold, a_held_child_dies_with_a_killed_server) {
    assert_held_child_dies(BY_TOOL, false);
}

Test(hold, a_held_child_dies_with_a_killed_server_under_plain_preloading) {
    assert_held_child_dies(BY_PRELOAD, false);
}

Test(hold, fail_makes_no_child_and_runs_no_handler) {
    pthread_atfork(abort, NULL, NULL);
    set_here("fork=fail");
    cr_assert(fork() == -1 && errno == ENOMEM);
    cr_assert_eq(heapvise_fault_count(), 1);
    cr_assert_not(heapvise_child_alive());
}

Test(hold, strict_fails_only_when_twice_used_exceeds_the_limit) {
    set_here("fork=strict pressure=100mb");
    cr_assert_eq(status_of(fork_marker()), 0, "without a limit there is nothing to exceed");
    for (uint64_t shortfall = 0; shortfall < 2; shortfall++) {
        char limit[32];
        snprintf(limit, sizeof limit, "limit=%" PRIu64, 2 * heapvise_used() - shortfall);
        heapvise_set(limit);
        const pid_t pid = fork();
        if (pid == 0) {
            _exit(0);
        }
        cr_assert(shortfall ? pid == -1 && errno == ENOMEM : pid > 0);
    }
}
