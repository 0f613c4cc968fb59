/* container=: who is killed, when, and what the report says about it. */
#include "container.h"

#include <signal.h>

TestSuite(kill, .timeout = 120);

static long long kills_so_far(void) {
    return integer_at(live_report(), "oom_kill_count");
}

Test(kill, the_program_is_killed_and_the_parts_add_up) {
    const struct process run = start_run("--container 40mb", "malloc 16 say up mmap 32 stay");
    const struct outcome ended = process_wait(run);
    assert_status(ended, 128 + SIGKILL);
    json_t *report = final_report();
    cr_assert_eq(integer_at(report, "fault_count"), 0);
    cr_assert_eq(json_array_size(json_at(report, "oom_kills")), 1);
    json_t *kill = checked_kill(report, 0);
    cr_assert_eq(integer_at(kill, "pid"), await_word(run, "up", 1));
    assert_near(integer_at(kill, "heap"), 16 * MIB, MIB / 4);
    cr_assert_geq(integer_at(kill, "rest"), 23 * MIB);
    cr_assert(json_is_null(json_at(kill, "cause")));
    assert_contains(ended.err, "in a container of 40 MiB: 16.0 MiB of heap + ");
    assert_contains(ended.err, "of fragmentation and memory outside the heap\n");

    assert_contains(RUN(heapvise_path(), "report", temp_path("report.json")).out, "OOM kill: ");
    const char *page = read_file(temp_path("report.html"));
    assert_contains(page, "class=\"edge resident\"");
    assert_contains(page, "class=\"level container\"");
    assert_contains(page, "<a href=\"#kill\"><title>resident (pid ");
}

Test(kill, the_largest_goes_first_and_then_the_next_until_the_rest_fit) {
    const struct process outsider = START(host_path("resident"), "mmap", "64", "say", "up", "stay");
    const struct process run = start_run("", "fork 1 mmap 24 say second stay end "
                                             "fork 1 mmap 32 say first stay end "
                                             "fork 1 mmap 8 say third await go end "
                                             "await go reap reap reap");
    await_word(outsider, "up", 1);
    const pid_t first = await_word(run, "first", 1);
    const pid_t second = await_word(run, "second", 1);
    await_word(run, "third", 1);
    assert_status(set_live("container=20mb"), 0);
    poll_until(kills_so_far() >= 2);
    signal_step("go");
    assert_status(process_wait(run), 0);
    json_t *report = final_report();
    cr_assert_eq(integer_at(report, "oom_kill_count"), 2);
    cr_assert_eq(integer_at(checked_kill(report, 0), "pid"), first);
    cr_assert_eq(integer_at(checked_kill(report, 1), "pid"), second);
    assert_near(integer_at(report, "oom_kills.0.others"), 32 * MIB, MIB);
    cr_assert_lt(integer_at(report, "oom_kills.0.cow"), MIB);
    cr_assert(process_running(outsider));
}

Test(kill, the_idle_child_costs_copy_on_write_but_is_never_the_one) {
    const struct process run =
        start_run("--container 48mb", "malloc 32 set child=on say up await write rewrite stay");
    const pid_t program = await_word(run, "up", 1);
    await_resident(32 * MIB);
    signal_step("write");
    const struct outcome ended = process_wait(run);
    assert_status(ended, 128 + SIGKILL);
    cr_assert_eq(integer_at(final_report(), "oom_kill_count"), 1);
    json_t *kill = checked_kill(final_report(), 0);
    cr_assert_eq(integer_at(kill, "pid"), program);
    cr_assert_geq(integer_at(kill, "cow"), 15 * MIB);
    assert_contains(ended.err, ", because of copy-on-write: 32.0 MiB of heap + ");
}

Test(kill, the_idle_child_is_spared_even_when_it_is_the_largest) {
    const struct process run = start_run("", "mmap 32 set child=on unmap say up stay");
    const pid_t program = await_word(run, "up", 1);
    assert_status(set_live("container=16mb"), 0);
    assert_status(process_wait(run), 128 + SIGKILL);
    cr_assert_eq(integer_at(final_report(), "oom_kill_count"), 1);
    cr_assert_eq(integer_at(checked_kill(final_report(), 0), "pid"), program);
}

Test(kill, pressure_counts_once_for_the_whole_run) {
    const struct process run =
        start_run("--container 1gb --pressure 940mb", "mmap 64 fork 2 await go end say up stay");
    await_word(run, "up", 1);
    await_resident(64 * MIB);
    cr_assert_eq(kills_so_far(), 0);
    assert_status(set_live("pressure=980mb"), 0);
    const struct outcome ended = process_wait(run);
    assert_status(ended, 128 + SIGKILL);
    cr_assert_eq(integer_at(checked_kill(final_report(), 0), "pressure"), 980 * MIB);
    assert_contains(ended.err, " + 980 MiB of pressure + ");
}

Test(kill, the_limit_can_be_lifted) {
    const struct process run =
        start_run("--container 16mb", "say up await more mmap 32 say full await go");
    await_word(run, "up", 1);
    assert_status(set_live("container=off"), 0);
    signal_step("more");
    await_resident(32 * MIB);
    signal_step("go");
    assert_status(process_wait(run), 0);
}

Test(kill, an_orphan_with_no_shim_and_no_environment_does_not_escape) {
    const struct process run =
        start_script("exec $RUN --container 24mb -- sh -c 'env -i \"$HOST\" daemon daemon say up "
                     "mmap 32 stay; \"$HOST\" await go'");
    const pid_t daemon = await_word(run, "up", 1);
    poll_until(kills_so_far() == 1);
    poll_until(kill(daemon, 0) != 0); /* reaped, too */
    signal_step("go");
    const struct outcome ended = process_wait(run);
    assert_status(ended, 0);
    cr_assert(json_is_null(json_at(checked_kill(final_report(), 0), "heap")));
    assert_contains(ended.err, "whose heap the shim did not see");
}

Test(kill, the_tools_own_tracer_is_no_part_of_the_run) {
    const struct process run = start_run("--container 1gb --fail size:1tb", "mmap 8 say up stay");
    await_word(run, "up", 1);
    assert_status(set_live("container=1kb"), 0);
    assert_status(process_wait(run), 128 + SIGKILL);
    cr_assert_eq(integer_at(final_report(), "oom_kill_count"), 1);
    cr_assert_eq(integer_at(final_report(), "resident.process_count"), 1);
}

Test(kill, a_child_that_the_tool_inherited_is_left_alone) {
    const struct process run =
        start_script("\"$HOST\" await split daemon mmap 48 say other await go &"
                     "exec $RUN --container 24mb -- \"$HOST\" say up await more mmap 32 stay");
    const pid_t program = await_word(run, "up", 1);
    signal_step("split");
    const pid_t other = await_word(run, "other", 1);
    signal_step("more");
    assert_status(process_wait(run), 128 + SIGKILL);
    cr_assert_eq(kill(other, 0), 0);
    signal_step("go");
    cr_assert_eq(integer_at(final_report(), "oom_kill_count"), 1);
    cr_assert_eq(integer_at(final_report(), "oom_kills.0.pid"), program);
}

Test(kill, in_a_pid_namespace_whose_proc_is_the_outer_one) {
    assert_status(process_wait(start_script("exec unshare -Urpf sh -c '$RUN --container 24mb -- "
                                            "\"$HOST\" mmap 32 stay; exit $?'")),
                  128 + SIGKILL);
    cr_assert_eq(integer_at(checked_kill(final_report(), 0), "pid"),
                 integer_at(final_report(), "memory.pid"));
}

Test(kill, the_program_can_set_the_limit_but_not_for_one_block) {
    const struct outcome ended =
        process_wait(start_run("", "mmap 32 scope container=1mb set container=24mb stay"));
    assert_status(ended, 128 + SIGKILL);
    assert_contains(ended.out, "container applies to the whole run");
    cr_assert_eq(integer_at(checked_kill(final_report(), 0), "container"), 24 * MIB);
}

Test(kill, with_no_tool_watching_the_setting_is_refused) {
    const char *preload = text("LD_PRELOAD=%s", shim_path());
    const char *host = host_path("resident");
    const char *reason = "no heapvise command is watching";
    const struct outcome at_start = RUN("env", preload, "HEAPVISE=container=1gb", host);
    assert_status(at_start, 125);
    assert_contains(at_start.err, reason);

    const struct process run = START("env", preload, text("HEAPVISE=control=%s", temp_path("ctl")),
                                     host, "set", "limit=1gb container=1gb", "say", "up", "stay");
    await_word(run, "up", 1);
    assert_contains(read_file(run.out_path), reason);
    assert_contains(set_live("container=1gb").err, reason);
    json_t *report = live_report();
    cr_assert_eq(integer_at(report, "memory.limit"), 0);
    cr_assert(json_is_null(json_at(report, "resident.now")));
    cr_assert(json_is_null(json_at(report, "resident.peak")));
}

Test(kill, without_proc_the_setting_is_refused) {
    const struct outcome ended = process_wait(
        start_script("exec unshare -Urm sh -ec 'mount -t tmpfs none /proc; mkdir /proc/self;"
                     " ln -s \"$(command -v heapvise)\" /proc/self/exe;"
                     " $RUN --container 1gb -- \"$HOST\" say up'"));
    assert_status(ended, 125);
    assert_contains(ended.err, "container: resident memory can't be read here");
    cr_assert_str_empty(ended.out);
}

Test(kill, a_daemon_that_outlives_the_tool_is_said_to_have_no_limit) {
    const struct outcome ended = process_wait(start_run("--container 1gb", "daemon await go"));
    assert_contains(ended.err, "container= NO LONGER HOLDS");
    assert_contains(set_live("container=2gb").err, "no heapvise command is watching");
    signal_step("go");
}

static struct outcome run_scenario(const char *steps) {
    write_file(temp_path("a.scenario"), steps);
    return process_wait(start_script("exec heapvise test a.scenario"));
}

Test(kill, a_scenario_that_does_not_expect_it_fails_with_the_reason) {
    const struct outcome ended =
        run_scenario("set container=24mb\nstart $HOST mmap 32 stay\nwait shim.used > 1gb\n");
    assert_status(ended, 1);
    assert_contains(ended.out, "in a container of 24 MiB");
}

Test(kill, a_scenario_sees_a_new_limit_at_once) {
    assert_status(run_scenario("start $HOST mmap 32 stay\n"
                               "wait shim.resident > 32mb\n"
                               "expect shim.resident < 33mb\n"
                               "set container=24mb\n"
                               "expect shim.oom_kills == 1\n"
                               "expect exit == 137\n"),
                  0);
}

Test(kill, a_sweep_names_the_container_when_the_program_does_not_fit) {
    const struct outcome ended = process_wait(
        start_script("exec heapvise sweep --container 24mb -- \"$HOST\" malloc 32 stay"));
    assert_status(ended, 125);
    assert_contains(ended.err, "in a container of 24 MiB");
}
