/* Knowing whether a child is alive. */
#include "forks.h"

#include <pthread.h>
#include <spawn.h>
#include <sys/syscall.h>
#include <sys/wait.h>

TestSuite(tracking, .timeout = 90);

/* A child that runs `ending` once the returned descriptor is closed. */
static int fork_until_closed(void (*ending)(void), pid_t *pid) {
    int ends[2];
    cr_assert_eq(pipe(ends), 0);
    cr_assert_not(heapvise_child_alive());
    *pid = fork();
    if (*pid == 0) {
        close(ends[1]);
        (void)!read(ends[0], &(char){0}, 1);
        ending();
        _exit(1);
    }
    close(ends[0]);
    cr_assert(heapvise_child_alive());
    return ends[1];
}

static void leave(void) {
    _exit(0);
}

static void be_killed(void) {
    raise(SIGKILL);
}

Test(tracking, a_child_that_nobody_reaps_has_ended_by_exit_or_by_signal) {
    void (*const endings[])(void) = {leave, be_killed};
    for (size_t i = 0; i < 2; i++) {
        pid_t pid;
        close(fork_until_closed(endings[i], &pid));
        poll_until(has_ended(pid));
        cr_assert_not(heapvise_child_alive());
        cr_assert_eq(waitpid(pid, NULL, WNOHANG), pid, "the shim must leave the reaping to us");
    }
}

static void reap_all(int number) {
    (void)number;
    const int saved_errno = errno;
    while (waitpid(-1, NULL, WNOHANG) > 0) {
    }
    errno = saved_errno;
}

Test(tracking, a_child_may_be_reaped_by_a_handler_or_by_sig_ign) {
    void (*const reapers[])(int) = {reap_all, SIG_IGN};
    for (size_t i = 0; i < 2; i++) {
        signal(SIGCHLD, reapers[i]);
        pid_t pid;
        close(fork_until_closed(leave, &pid));
        poll_until(kill(pid, 0) != 0);
        cr_assert_not(heapvise_child_alive());
    }
}

static void become_sleep(void) {
    execlp("sleep", "sleep", "60", NULL);
}

Test(tracking, a_child_that_has_called_exec_no_longer_counts) {
    pid_t pid;
    close(fork_until_closed(become_sleep, &pid));
    poll_until(!heapvise_child_alive());
    cr_assert_not(has_ended(pid));
    kill_and_reap(pid);
}

static void *sleep_on(void *unused) {
    sleep(60);
    return unused;
}

static void end_first_thread(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, sleep_on, NULL);
    syscall(SYS_exit, 0);
}

Test(tracking, a_child_outlives_its_first_thread) {
    pid_t pid;
    close(fork_until_closed(end_first_thread, &pid));
    for (bool ended = false; !ended;) {
        ended = has_ended(pid);
        for (int i = 0; i < 100; i++) {
            if (!heapvise_child_alive()) {
                kill_and_reap(pid);
                cr_assert_fail("the child was given up for dead");
            }
        }
    }
    kill_and_reap(pid);
    cr_assert_not(heapvise_child_alive());
}

Test(tracking, it_takes_the_last_of_several_children_to_end_the_window) {
    const pid_t first = fork_sleeper();
    const pid_t second = fork_sleeper();
    kill_and_reap(first);
    cr_assert(heapvise_child_alive());
    kill_and_reap(second);
    cr_assert_not(heapvise_child_alive());
}

static void start_programs_under(const char *settings) {
    set_here(settings);
    /* NOLINTBEGIN: these very calls are the subject */
    const pid_t borrower = vfork();
    if (borrower == 0) {
        _exit(0);
    }
    cr_assert_eq(waitpid(borrower, NULL, 0), borrower);
    const int status = system("exit 7");
    /* NOLINTEND */
    cr_assert_eq(WEXITSTATUS(status), 7);
    char *const argv[] = {text("sleep"), text("60"), NULL};
    pid_t pid = 0;
    cr_assert_eq(posix_spawnp(&pid, argv[0], NULL, NULL, argv, environ), 0);
    cr_assert_not(heapvise_child_alive());
    kill_and_reap(pid);
}

Test(tracking, vfork_posix_spawn_and_system_are_neither_held_nor_failed_nor_counted) {
    start_programs_under("fork=hold");
    start_programs_under("fork=fail");
    cr_assert_eq(heapvise_fault_count(), 0);
}

Test(tracking, daemon_is_not_held) {
    const struct process forker =
        forker_start(BY_TOOL, WORDS("fork=hold"), WORDS("daemon", "say:daemon"));
    assert_status(process_wait(forker), 0);
    heard(forker, "daemon");
    cr_assert(json_is_false(json_at(report_now(), "forks.0.was_held")));
}

static bool can_allocate(void) {
    void *volatile block = malloc(12345);
    const bool granted = block != NULL;
    free(block);
    return granted;
}

static bool child_can_allocate(void) {
    const pid_t pid = fork();
    if (pid == 0) {
        _exit(can_allocate());
    }
    int status = 0;
    cr_assert_eq(waitpid(pid, &status, 0), pid);
    cr_assert(WIFEXITED(status));
    return WEXITSTATUS(status);
}

Test(tracking, forked_chooses_the_parents_calls_while_a_child_lives) {
    set_here("fail=forked,size:12345");
    cr_assert(can_allocate());
    const pid_t pid = fork_sleeper();
    cr_assert_not(can_allocate());
    cr_assert(child_can_allocate());
    kill_and_reap(pid);
    cr_assert(can_allocate());
    set_here("child=on");
    cr_assert_not(can_allocate());
}

Test(tracking, in_child_chooses_the_childs_calls) {
    set_here("fail=in-child,size:12345");
    fork_sleeper();
    cr_assert(can_allocate());
    cr_assert_not(child_can_allocate());
}

Test(tracking, counts_stay_exact_and_the_costliest_child_stays_when_the_records_overflow) {
    const struct process forker =
        forker_start(BY_TOOL, NULL,
                     WORDS("churn:1100", "fill:4", gated("fork", "end"), "dirty:4", "say:dirty",
                           "reap", "churn:900", "fork:/nonexistent", "say:done", "pause"));
    const pid_t costly = heard(forker, "child");
    heard(forker, "dirty");
    proceed("end");
    heard(forker, "done");
    json_t *report = report_now();
    json_t *forks = json_at(report, "forks");
    cr_assert_eq(integer_at(report, "fork_count"), 2002);
    cr_assert_gt(integer_at(report, "dropped.forks"), 0);
    cr_assert_eq((long long)json_array_size(forks) + integer_at(report, "dropped.forks"), 2002);
    int alive = 0;
    int kept = 0;
    for (size_t i = 0; i < json_array_size(forks); i++) {
        json_t *item = json_array_get(forks, i);
        alive += json_is_true(json_at(item, "alive"));
        kept += integer_at(item, "child") == costly && integer_at(item, "cow_peak") >= 4 * MIB;
    }
    cr_assert_eq(alive, 1);
    cr_assert_eq(kept, 1);
    assert_contains(report_text(), "2,002 forked children");
}

Test(tracking, a_fork_that_the_kernel_refuses_is_not_counted) {
    const struct process forker =
        forker_start(BY_TOOL, NULL, WORDS("churn:1", "drop-uid", "no-processes", "fork:/"));
    assert_status(process_wait(forker), 0);
    cr_assert_eq(heard(forker, "errno"), EAGAIN);
    cr_assert_eq(integer_at(report_now(), "fork_count"), 1);
    cr_assert_eq(json_array_size(json_at(report_now(), "forks")), 1);
}
