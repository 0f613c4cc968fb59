#include "support/support.h"

TestSuite(forecast, .timeout = 60);

#define MIB (1LL << 20)
#define FORECAST(...) RUN(heapvise_path(), "forecast", __VA_ARGS__)

static json_t *forecast_json(struct outcome run, int status) {
    assert_status(run, status);
    return parse_json(run.out);
}

#define FORECAST_JSON(status, ...) forecast_json(FORECAST("--format=json", __VA_ARGS__), status)

Test(forecast, the_known_case_crosses_the_guard) {
    const struct outcome run =
        FORECAST("--keys", "8300000", "--used", "771m", "--maxmemory", "900m");
    assert_status(run, 1);
    assert_contains(run.out,
                    "crosses the 90% guard: at 8,388,608 keys (88,608 more), a 128 MiB table");
    json_t *json = FORECAST_JSON(1, "--keys=8300000", "--used=771m", "--maxmemory=900m");
    cr_assert_eq(integer_at(json, "forecast.0.keys"), 8388608);
    cr_assert_eq(integer_at(json, "forecast.0.bytes"), 128 * MIB);
    cr_assert_eq(integer_at(json, "forecast.0.peak"),
                 (64 + 128) * MIB + 707 * MIB * 8388608 / 8300000);
    cr_assert_eq(integer_at(json, "forecast.2.keys"), 33554432);
    cr_assert_eq(integer_at(json, "forecast.2.bytes"), 512 * MIB);
}

Test(forecast, the_maxmemory_needed_is_the_least_that_clears_the_guard) {
    json_t *json = FORECAST_JSON(1, "--keys=8300000", "--used=771m", "--maxmemory=900m");
    const long long needed = integer_at(json, "forecast.0.maxmemory_needed");
    assert_status(FORECAST("--keys=8300000", "--used=771m", text("--maxmemory=%lld", needed)), 0);
    assert_status(FORECAST("--keys=8300000", "--used=771m", text("--maxmemory=%lld", needed - 1)),
                  1);
    assert_status(FORECAST("--keys=8300000", "--used=771m", "--maxmemory=910m", "--guard=100%"), 0);
}

Test(forecast, a_full_table_grows_at_the_next_key_and_its_expiry_table_with_it) {
    json_t *json =
        FORECAST_JSON(0, "--keys=33554432", "--expires=33500000", "--used=4g", "--maxmemory=8g");
    cr_assert_eq(integer_at(json, "forecast.0.keys"), 33554432);
    cr_assert_eq(integer_at(json, "forecast.0.table_bytes"), 512 * MIB);
    cr_assert_eq(integer_at(json, "forecast.0.peak"), 5 * 1024 * MIB);
}

Test(forecast, an_expiry_table_may_grow_first_but_a_tiny_one_hides_nothing) {
    json_t *json =
        FORECAST_JSON(0, "--keys=600000", "--expires=500000", "--used=64m", "--maxmemory=1g");
    cr_assert_eq(integer_at(json, "forecast.0.expiry_table_bytes"), 8 * MIB);
    cr_assert_eq(integer_at(json, "forecast.0.table_bytes"), 0);
    cr_assert_eq(integer_at(json, "forecast.1.keys"), 1048576);
    json = FORECAST_JSON(1, "--keys=8300000", "--expires=4", "--used=771m", "--maxmemory=900m");
    cr_assert_eq(integer_at(json, "forecast.0.keys"), 8388608);
}

static void assert_refused(struct outcome run, const char *cause) {
    assert_status(run, 125);
    assert_contains(run.err, cause);
}

Test(forecast, wrong_figures_are_refused_with_the_cause) {
    assert_refused(FORECAST("--keys=5", "--used=1m"), "--maxmemory is missing");
    assert_refused(FORECAST("--keys=8.3m", "--used=1m", "--maxmemory=1g"), "--keys: expected");
    assert_refused(FORECAST("--keys=8300000", "--used=771", "--maxmemory=1g"), "unit missing");
    assert_refused(FORECAST("--keys=5", "--used=1m", "--maxmemory=0"), "--maxmemory must be above");
    assert_refused(FORECAST("--keys=5", "--expires=6", "--used=1m", "--maxmemory=1g"), "--expires");
    assert_refused(FORECAST("--redis", temp_path("none"), "--keys=5"), "can't be combined");
    assert_refused(FORECAST("--redis", temp_path("none")), "No such file");
    assert_refused(FORECAST("--redis", "127.0.0.1:99999"), "a port from 1 to 65535");
    assert_refused(FORECAST("--redis", text("127.0.0.1:%d", free_port())), "refused");
}

static void for_each_key(struct server redis, const char *call, int from, int to) {
    const char *script = text("for i = %d, %d do redis.call(%s) end return 1", from, to - 1, call);
    cr_assert_eq(server_send(redis, "EVAL %s 0", script)->integer, 1);
}

#define SET_EXPIRING "'SET', 'key:' .. (1000000 + i), 'value', 'EX', 100000"

Test(forecast, redis_then_does_what_was_forecast) {
    const struct server redis = redis_start(NULL, WORDS("--maxmemory", "100mb"));
    for_each_key(redis, SET_EXPIRING, 0, 100000);
    poll_until(!strstr(server_send(redis, "DEBUG HTSTATS 0")->str, "rehashing"));
    server_send(redis, "CONFIG RESETSTAT");
    json_t *json = FORECAST_JSON(0, "--redis", redis.socket);
    cr_assert_eq(server_info(redis, "total_commands_processed"), 3); /* with RESETSTAT */
    cr_assert_eq(integer_at(json, "maxmemory"), 100 * MIB);
    cr_assert_eq(integer_at(json, "forecast.0.keys"), 131072);
    cr_assert_eq(integer_at(json, "forecast.0.bytes"), 4 * MIB);
    assert_status(FORECAST("--redis", redis.socket, "--maxmemory=20mb"), 1);

    for_each_key(redis, SET_EXPIRING, 100000, 131073);
    const double peak = (double)server_info(redis, "used_memory_peak");
    cr_assert_float_eq((double)integer_at(json, "forecast.0.peak"), peak, peak * 0.03);
}

Test(forecast, a_table_left_large_by_deletions_is_seen_at_its_real_size) {
    const struct server redis = redis_start(NULL, NULL);
    assert_refused(FORECAST("--redis", redis.socket), "no maxmemory");
    assert_contains(FORECAST("--redis", redis.socket, "--maxmemory=1g").out, "nothing to forecast");
    for_each_key(redis, SET_EXPIRING, 0, 30000);
    for_each_key(redis, "'DEL', 'key:' .. (1000000 + i)", 0, 25000);
    server_send(redis, "SELECT 3");
    server_send(redis, "SET small database");
    json_t *json = FORECAST_JSON(0, "--redis", redis.socket, "--maxmemory=1g");
    cr_assert_eq(integer_at(json, "keys"), 5001);
    cr_assert_eq(integer_at(json, "forecast.0.keys"), 32768 * 5001 / 5000);
    cr_assert_eq(integer_at(json, "forecast.0.table_bytes"), MIB / 2);
}

static struct outcome with_password(const char *password, const char *address, const char *option) {
    return run_command((struct command){
        .argv = WORDS(heapvise_path(), "forecast", "--maxmemory=1g", "--redis", address, option),
        .env = WORDS(text("REDISCLI_AUTH=%s", password))});
}

Test(forecast, the_password_comes_from_the_environment) {
    const int port = free_port();
    const char *address = text("127.0.0.1:%d", port);
    const struct server redis =
        redis_start(NULL, WORDS("--bind", "127.0.0.1", "--port", text("%d", port)));
    server_send(redis, "DEBUG POPULATE 1000");
    server_send(redis, "ACL SETUSER watcher on >secret +info");
    server_send(redis, "CONFIG SET requirepass %s", "two %s words");
    assert_refused(with_password("", address, NULL), "Put the password in REDISCLI_AUTH");
    assert_refused(with_password("wrong", address, NULL), "was refused (WRONGPASS)");
    assert_contains(with_password("two %s words", address, NULL).out, "at 1,024 keys");
    assert_contains(with_password("secret", address, "--user=watcher").out, "at 1,024 keys");
}
