/* Debian's Redis, unmodified, and heapvise-kv. */
#include "forks.h"

TestSuite(servers, .timeout = 120);

enum {
    KEYS = 8000,
    VALUE_BYTES = 4000
};

static struct server populated_redis(void) {
    const struct server redis =
        redis_start(WORDS(heapvise_path(), "run", "--control", control_path(), "--"),
                    WORDS("--logfile", temp_path("log")));
    cr_assert_str_eq(server_send(redis, "DEBUG POPULATE %d key %d", KEYS, VALUE_BYTES)->str, "OK");
    return redis;
}

/* Changes every value in place. */
static void touch_values(struct server redis) {
    const char *script =
        "for i = 0, ARGV[1] - 1 do redis.call('SETRANGE', 'key:' .. i, 0, ARGV[2]) "
        "end return 1";
    const char *value = text("%0*d", VALUE_BYTES, 1);
    cr_assert_eq(server_send(redis, "EVAL %s 0 %d %s", script, KEYS, value)->integer, 1);
}

static void start_held_save(struct server server) {
    set_run("fork=hold");
    cr_assert_str_eq(server_send(server, "BGSAVE")->str, "Background saving started");
}

static void finish_save(struct server server) {
    cr_assert_eq(server_info(server, "rdb_bgsave_in_progress"), 1);
    set_run("fork=run");
    poll_until(!server_info(server, "rdb_bgsave_in_progress"));
    assert_contains(server_send(server, "INFO")->str, "rdb_last_bgsave_status:ok");
}

RedisTest(servers, a_held_bgsave_of_redis_completes_and_agrees_with_its_own_figure) {
    const struct server redis = populated_redis();
    start_held_save(redis);
    touch_values(redis);
    poll_until(integer_at(report_now(), "memory.cow") >= (long long)KEYS * VALUE_BYTES);
    if (redis_kind() != REDIS_6) {
        cr_assert_eq(server_info(redis, "current_save_keys_processed"), 0);
    }
    finish_save(redis);
    assert_within(15, integer_at(report_now(), text("forks.%d.cow_peak", REDIS_START_FORKS)),
                  server_info(redis, "rdb_last_cow_size"));
}

RedisTest(servers, redis_can_cancel_a_held_bgsave) {
    const struct server redis = populated_redis();
    start_held_save(redis);
    cr_assert_str_eq(server_send(redis, "FLUSHALL")->str, "OK");
    poll_until(!server_info(redis, "rdb_bgsave_in_progress"));
}

static void assert_fork_refused(struct server redis, const char *reason) {
    cr_assert_eq(server_send(redis, "BGSAVE")->type, REDIS_REPLY_ERROR);
    assert_contains(read_file(temp_path("log")),
                    "Can't save in background: fork: Cannot allocate memory");
    json_t *report = report_now();
    cr_assert_str_eq(string_at(report, "faults.0.call"), "fork");
    cr_assert_str_eq(string_at(report, "faults.0.reason"), reason);
    cr_assert_eq(integer_at(report, "fork_count"), REDIS_START_FORKS);
}

RedisTest(servers, fail_gives_the_fork_error_of_redis) {
    const struct server redis = populated_redis();
    set_run("fork=fail");
    assert_fork_refused(redis, "rule");
}

RedisTest(servers, strict_gives_the_fork_error_of_redis_until_there_is_room_for_two) {
    const struct server redis = populated_redis();
    const long long used = integer_at(report_now(), "memory.used");
    set_run("fork=strict");
    set_run(text("limit=%lld", used * 3 / 2));
    assert_fork_refused(redis, "limit");
    set_run(text("limit=%lld", used * 5 / 2));
    cr_assert_str_eq(server_send(redis, "BGSAVE")->str, "Background saving started");
}

RedisTest(servers, copy_on_write_alone_ends_redis_at_the_limit) {
    const struct server redis = populated_redis();
    const long long used = integer_at(report_now(), "memory.used");
    start_held_save(redis);
    touch_values(redis);
    poll_until(integer_at(report_now(), "memory.cow") >= (long long)KEYS * VALUE_BYTES);
    set_run(text("limit=%lld", used * 3 / 2));
    freeReplyObject(redisCommand(redis.client, "SET one more"));
    const struct outcome run = process_wait(redis.process);
    cr_assert_neq(run.status, 0);
    assert_contains(run.err, "because of");
    cr_assert(json_is_true(json_at(report_now(), "faults.0.cow_caused")));
}

Test(servers, the_figure_of_heapvise_kv_agrees_with_the_shims) {
    const char *socket = temp_path("socket");
    const struct server kv = server_start(
        socket,
        (struct command){.argv = WORDS(heapvise_path(), "run", "--control", control_path(), "--",
                                       kv_path(), "--unixsocket", socket, "--dir", temp_dir())});
    cr_assert_str_eq(server_send(kv, "DEBUG POPULATE 200000")->str, "OK");
    start_held_save(kv);
    cr_assert_str_eq(server_send(kv, "FLUSHALL")->str, "OK");
    poll_until(integer_at(report_now(), "memory.cow") >= 8 * MIB);
    finish_save(kv);
    assert_within(15, integer_at(report_now(), "forks.0.cow_peak"),
                  server_info(kv, "rdb_last_cow_size"));
}
