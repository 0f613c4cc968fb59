/* The run's resident memory: each page once, from every process of the run and from no other. */
#include "container.h"

TestSuite(measure, .timeout = 120);

/* The run must say `up` that many times once it holds its memory, and then await `go`. */
static json_t *assert_holds(struct process run, int times, long long bytes) {
    await_word(run, "up", times);
    await_resident(bytes);
    signal_step("go");
    assert_status(process_wait(run), 0);
    json_t *report = final_report();
    assert_near(integer_at(report, "resident.peak"), bytes, bytes * 3 / 100);
    return report;
}

Test(measure, memory_from_malloc_counts_once_it_is_touched) {
    json_t *report =
        assert_holds(start_run("", "untouched 512 malloc 256 say up await go"), 1, 256 * MIB);
    cr_assert_geq(integer_at(report, "memory.peak"), 768 * MIB);
    cr_assert_eq(integer_at(report, "resident.now"), 0);
    cr_assert_eq(json_array_size(json_at(report, "oom_kills")), 0);
}

Test(measure, memory_from_mmap_counts) {
    assert_holds(start_run("", "mmap 256 say up await go"), 1, 256 * MIB);
}

Test(measure, pages_that_forked_workers_share_count_once) {
    const struct process run =
        start_run("", "malloc 128 fork 4 mmap 32 say up await go end await go reap reap reap reap");
    json_t *report = assert_holds(run, 4, 256 * MIB);
    cr_assert_eq(integer_at(report, "resident.process_count"), 5);
    long long sum = 0;
    for (int i = 0; i < 5; i++) {
        sum += integer_at(report, text("resident.processes.%d.bytes", i));
    }
    cr_assert_eq(sum, integer_at(report, "resident.peak"));
    assert_contains(read_file(run.err_path), " MiB in 5 processes\n");
    assert_contains(read_file(run.err_path), text("resident (pid %d)\n", await_word(run, "up", 1)));
}

Test(measure, shared_memory_counts_once) {
    assert_holds(start_run("", "shared 64 fork 2 rewrite say up await go end await go reap reap"),
                 2, 64 * MIB);
}

Test(measure, copied_pages_count_although_no_size_changes) {
    const struct process run =
        start_run("", "mmap 32 fork 1 await go end say forked await write rewrite say up await go");
    await_word(run, "forked", 1);
    await_resident(32 * MIB);
    signal_step("write");
    assert_holds(run, 1, 64 * MIB);
}

Test(measure, a_process_without_the_shim_counts_in_a_pid_namespace_too) {
    assert_holds(start_script("exec $RUN -- sh -c '\"$HOST\" mmap 32 say up await go &"
                              " env -i unshare -Urpf \"$HOST\" mmap 32 say up await go; wait'"),
                 2, 64 * MIB);
}

Test(measure, a_daemon_without_the_shim_counts) {
    assert_holds(start_script("exec $RUN -- sh -c 'LD_PRELOAD= \"$HOST\" daemon daemon mmap 48 "
                              "say up await go; \"$HOST\" await go'"),
                 1, 48 * MIB);
}

Test(measure, a_process_whose_first_thread_has_ended_counts) {
    assert_holds(start_run("", "thread mmap 32 say up await go"), 1, 32 * MIB);
}

Test(measure, brief_children_never_make_a_page_count_twice) {
    assert_holds(start_run("--container 72mb", "mmap 64 spawns 20 forks 30 say up await go"), 1,
                 64 * MIB);
}

Test(measure, the_control_block_is_not_the_programs) {
    write_file(temp_path("a.scenario"),
               "start $HOST control shared 16 say alone await $DIR/go fork 2 control rewrite say up"
               " stay end say forked stay\n"
               "wait log contains alone\n"
               "expect shim.resident > 16mb\n"
               "expect shim.resident < 17mb\n"
               "sh touch $DIR/go\n"
               "wait log contains up\n"
               "expect shim.resident < 17mb\n"
               "wait shim.resident > 15mb\n");
    assert_status(process_wait(start_script("exec heapvise test a.scenario")), 0);
}

/* With no capability, as for an ordinary user, /proc hides a non-dumpable process's shares. */
static struct process start_unprivileged(const char *flags, const char *steps) {
    return start_script(
        text("exec unshare -U --map-user 1 --map-group 1 $RUN %s -- \"$HOST\" %s", flags, steps));
}

Test(measure, a_non_dumpable_process_is_measured_while_it_shares_nothing) {
    assert_holds(start_unprivileged("", "hide mmap 32 say up await go"), 1, 32 * MIB);
}

Test(measure, a_figure_that_cannot_be_read_is_unknown_and_takes_no_limit) {
    const struct process run =
        start_unprivileged("", "hide mmap 32 fork 1 say up await go end await go reap");
    await_word(run, "up", 1);
    poll_until(json_is_null(json_at(live_report(), "resident.now")) &&
               json_is_null(json_at(live_report(), "resident.peak")) &&
               json_array_size(json_at(live_report(), "resident.timeline")) > 0);
    const struct outcome refused = set_live("container=1gb");
    assert_status(refused, 125);
    assert_contains(refused.err, "resident memory can't be read");
    signal_step("go");
    const struct outcome ended = process_wait(run);
    assert_status(ended, 0);
    assert_contains(ended.err, "resident memory unknown (/proc");
}

Test(measure, a_limit_that_may_have_been_passed_unseen_is_an_error) {
    const struct process run = start_unprivileged(
        "--container 48mb", "hide mmap 32 fork 1 await go end rewrite say up await go reap");
    await_word(run, "up", 1);
    poll_until(strstr(json_dumps(json_at(live_report(), "warnings"), 0), "NOT BE ENFORCED"));
    signal_step("go");
    const struct outcome ended = process_wait(run);
    assert_status(ended, 125);
    assert_contains(ended.err, "container= COULD NOT BE ENFORCED");
}
