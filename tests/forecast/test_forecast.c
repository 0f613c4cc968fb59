/* The forecast from given figures. */
#include "servers.h"

TestSuite(forecast, .timeout = 60);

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

Test(forecast, wrong_figures_are_refused_with_the_cause) {
    assert_refused(FORECAST("--keys=5", "--used=1m"), "--maxmemory is missing");
    assert_refused(FORECAST("--keys=8.3m", "--used=1m", "--maxmemory=1g"), "--keys: expected");
    assert_refused(FORECAST("--keys=8300000", "--used=771", "--maxmemory=1g"), "unit missing");
    assert_refused(FORECAST("--keys=5", "--used=1m", "--maxmemory=0"), "--maxmemory must be above");
    assert_refused(FORECAST("--keys=5", "--expires=6", "--used=1m", "--maxmemory=1g"), "--expires");
    assert_refused(FORECAST("--keys=5", "--used=1m", "--maxmemory=1g", "--scan"), "with --redis");
    assert_refused(FORECAST("--redis", temp_path("none"), "--scan-limit=0"), "must be above 0");
    assert_refused(FORECAST("--redis", temp_path("none"), "--keys=5"), "can't be combined");
    assert_refused(FORECAST("--redis", temp_path("none")), "No such file");
    assert_refused(FORECAST("--redis", "127.0.0.1:99999"), "a port from 1 to 65535");
    assert_refused(FORECAST("--redis", text("127.0.0.1:%d", free_port())), "refused");
}
