/* Which process a report describes, when a child starts with its parent's heap. */
#include "container.h"

#include <signal.h>

TestSuite(main_process, .timeout = 120);

static void assert_main_says_so(const char *steps) {
    const struct process run = start_run("", steps);
    const pid_t pid = await_word(run, "main", 1);
    cr_assert_eq(integer_at(live_report(), "memory.pid"), pid);
    signal_step("go");
    assert_status(process_wait(run), 0);
    poll_until(json_is_false(json_at(live_report(), "running")));
    cr_assert_eq(integer_at(live_report(), "memory.pid"), pid);
}

Test(main_process, is_the_parent_of_a_child_that_added_a_little) {
    assert_main_says_so("untouched 16 fork 1 untouched 1 end reap say main await go");
}

Test(main_process, is_a_worker_that_outgrew_its_parent) {
    assert_main_says_so("untouched 4 fork 1 untouched 16 say main await go end reap");
}

Test(main_process, is_the_daemon_and_not_its_snapshot_child) {
    assert_main_says_so(
        "untouched 16 daemon untouched 2 fork 1 untouched 1 end reap say main await go");
}

Test(main_process, is_a_daemon_that_forked_twice) {
    assert_main_says_so("untouched 16 daemon fork 1 untouched 1 say main await go end");
}

RedisTest(main_process, is_the_server_after_a_snapshot) {
    const char *path = temp_path("report.json");
    const struct server redis = redis_start(
        WORDS(heapvise_path(), "run", "--quiet", "--profile", "--json", path, "--"), NULL);
    server_send(redis, "DEBUG POPULATE 20000 key 100");
    server_send(redis, "SETRANGE blob 500000 x");
    server_send(redis, "BGSAVE");
    poll_until(server_info(redis, "rdb_bgsave_in_progress") == 0);
    const long long pid = server_info(redis, "process_id");
    assert_status(process_stop(redis.process, SIGTERM), 0);

    json_t *report = load_json(path);
    cr_assert_eq(integer_at(report, "fork_count"), 1);
    cr_assert_eq(integer_at(report, "memory.pid"), pid);
    long long held = 0;
    json_t *holdings = json_at(report, "processes.0.holdings");
    for (size_t i = 0; i < json_array_size(holdings); i++) {
        held += integer_at(json_array_get(holdings, i), "bytes_at_peak");
    }
    cr_assert(json_is_true(json_at(report, "processes.0.main")));
    assert_near(held, integer_at(report, "memory.peak"), MIB / 2);
}
