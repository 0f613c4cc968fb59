/* child=on. */
#include "forks.h"

#include <poll.h>
#include <pthread.h>
#include <sys/wait.h>

TestSuite(idle, .timeout = 90);

static volatile sig_atomic_t signals;

static void count_signal(int number) {
    (void)number;
    signals++;
}

Test(idle, the_host_sees_no_signal_no_child_and_no_atfork_handler) {
    signal(SIGCHLD, count_signal);
    pthread_atfork(abort, abort, abort);
    set_here("child=on");
    cr_assert(heapvise_child_alive());
    const pid_t child = idle_child_of(getpid());
    cr_assert_gt(child, 0);
    cr_assert(wait(NULL) == -1 && errno == ECHILD);
    set_here("child=off");
    cr_assert_not(heapvise_child_alive());
    cr_assert_eq(count_children(getpid()), 0);
    cr_assert_eq(signals, 0);
}

Test(idle, it_keeps_no_descriptor) {
    int ends[2];
    cr_assert_eq(pipe(ends), 0);
    set_here("child=on");
    close(ends[1]);
    struct pollfd reader = {.fd = ends[0]};
    cr_assert_eq(poll(&reader, 1, 0), 1);
    cr_assert(reader.revents & POLLHUP);
}

static void *start_child(void *unused) {
    heapvise_set("child=on");
    return unused;
}

Test(idle, it_outlives_the_thread_that_started_it_and_the_hosts_signals) {
    char *memory = resident(MIB);
    pthread_t thread;
    cr_assert_eq(pthread_create(&thread, NULL, start_child, NULL), 0);
    pthread_join(thread, NULL);
    const pid_t child = idle_child_of(getpid());
    cr_assert_gt(child, 0);
    kill(child, SIGTERM);
    memset(memory, 2, MIB);
    cr_assert_geq(heapvise_cow(), MIB);
    cr_assert_eq(idle_child_of(getpid()), child);
    set_here("child=off");
    cr_assert_eq(count_children(getpid()), 0);
}

Test(idle, a_killed_one_is_replaced) {
    set_here("child=on");
    const pid_t first = idle_child_of(getpid());
    cr_assert_gt(first, 0);
    kill(first, SIGKILL);
    poll_until(has_ended(first));
    poll_until(heapvise_child_alive());
    cr_assert_neq(idle_child_of(getpid()), first);
    cr_assert_eq(count_children(getpid()), 1);
}

Test(idle, a_forked_child_starts_none_of_its_own) {
    set_here("child=on");
    const pid_t pid = fork();
    if (pid == 0) {
        _exit(heapvise_child_alive());
    }
    int status = -1;
    cr_assert_eq(wait(&status), pid);
    cr_assert_eq(status, 0);
    cr_assert(heapvise_child_alive());
}

Test(idle, set_starts_it_at_the_next_allocator_call_and_run_ends_it) {
    const struct process forker =
        forker_start(BY_TOOL, NULL, WORDS("say:host", gated("await", "end")));
    const pid_t host = heard(forker, "host");
    cr_assert_eq(count_children(host), 0);
    set_run("child=on");
    poll_until(idle_child_of(host));
    const pid_t child = idle_child_of(host);
    proceed("end");
    assert_status(process_wait(forker), 0);
    cr_assert(has_ended(child));
    cr_assert(json_is_true(json_at(report_now(), "forks.0.idle")));
}

Test(idle, it_goes_with_a_killed_host_under_plain_preloading) {
    const struct process forker =
        forker_start(BY_PRELOAD, WORDS("child=on"), WORDS("say:host", "pause"));
    const pid_t child = idle_child_of(heard(forker, "host"));
    cr_assert_gt(child, 0);
    process_stop(forker, SIGKILL);
    poll_until(has_ended(child));
}

Test(idle, exec_replaces_it_and_leaves_no_zombie_and_no_signal) {
    const struct process forker = forker_start(
        BY_TOOL, WORDS("child=on"), WORDS("block-sigchld", "exec", "pending", "say:host", "pause"));
    const pid_t host = heard(forker, "host");
    cr_assert_eq(heard(forker, "sigchld"), 0);
    cr_assert_eq(count_children(host), 1);
    cr_assert_eq(idle_child_of(host), integer_at(report_now(), "forks.1.child"));
}

/* The uid changes only when the tests run as root. */
Test(idle, a_host_that_has_dropped_its_uid_is_measured_and_can_dismiss_it) {
    const struct process forker = forker_start(BY_TOOL, NULL,
                                               WORDS("fill:8", "say:host", gated("await", "drop"),
                                                     "drop-uid", "dirty:8", gated("await", "end")));
    const pid_t host = heard(forker, "host");
    set_run("child=on");
    poll_until(idle_child_of(host));
    proceed("drop");
    poll_until(integer_at(report_now(), "forks.0.cow") >= 8 * MIB);
    set_run("child=off");
    poll_until(count_children(host) == 0);
}

Test(idle, a_daemon_gets_one_of_its_own) {
    const struct process forker = forker_start(
        BY_TOOL, WORDS("child=on"), WORDS("daemon", "daemon", "say:host", gated("await", "end")));
    const pid_t host = heard(forker, "host");
    /* It has left the process group that is killed after a failure. */
    const double give_up = seconds_now() + DEFAULT_DEADLINE;
    pid_t child = 0;
    while (!(child = idle_child_of(host)) && seconds_now() < give_up) {
        pause_briefly();
    }
    kill(host, SIGKILL);
    cr_assert_gt(child, 0);
    poll_until(has_ended(child));
}

Test(idle, it_stays_when_the_hosts_first_thread_ends) {
    const struct process forker =
        forker_start(BY_TOOL, WORDS("child=on"), WORDS("say:host", "end-first-thread", "pause"));
    const pid_t host = heard(forker, "host");
    poll_until(has_ended(host));
    json_t *report = report_now();
    cr_assert(json_is_true(json_at(report, "processes.0.alive")));
    cr_assert_eq(idle_child_of(host), integer_at(report, "forks.0.child"));
}
