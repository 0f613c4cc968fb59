/* The server under the shim: its figures, its pressure and its faults. */
#include "kv.h"

TestSuite(under_shim, .timeout = 120);

Test(under_shim, the_shims_maxmemory_applies_when_the_servers_is_0) {
    const struct server kv = kv_start_under_shim(temp_dir(), WORDS("--maxmemory", "20mb"));
    shim_set("maxmemory=10mb");
    shim_set("pressure=15mb");
    cr_assert_eq(server_info(kv, "maxmemory"), 20 << 20);
    assert_reply(kv, "OK", "SET a 1");
    assert_reply(kv, "OK", "CONFIG SET maxmemory 0");
    cr_assert_eq(server_info(kv, "maxmemory"), 10 << 20);
    assert_error(kv, "OOM", "SET a 2");
}

enum {
    BUCKETS = 4096,
    NEW_TABLE = 2 * BUCKETS * 8,
    NINETY_PERCENT = 9000000,
};

/* Leaves a full table that the guard has twice refused to grow, with used + new table at exactly
 * 90%. The timer does the asking, so no allocation moves the figure. Returns the pressure. */
static long long hold_at_ninety_percent(struct server kv) {
    shim_set("maxmemory=10000000");
    assert_reply(kv, "OK", "DEBUG POPULATE %d", BUCKETS);
    poll_until(!server_info(kv, "dict_rehashing"));
    shim_set(text("pressure=%d", NINETY_PERCENT));
    assert_reply(kv, "OK", "SET one more");
    const long long real = server_info(kv, "used_memory") - NINETY_PERCENT;
    const long long pressure = NINETY_PERCENT - NEW_TABLE - real;
    shim_set(text("pressure=%lld", pressure));
    cr_assert_eq(server_info(kv, "used_memory") + NEW_TABLE, NINETY_PERCENT);

    const long long refused = server_info(kv, "dict_refused_resizes");
    poll_until(server_info(kv, "dict_refused_resizes") >= refused + 2);
    cr_assert_eq(server_info(kv, "dict_table_size"), BUCKETS);
    return pressure;
}

Test(under_shim, growth_is_refused_at_90_percent_and_made_one_byte_under) {
    const struct server kv = kv_start_under_shim(temp_dir(), NULL);
    shim_set(text("pressure=%lld", hold_at_ninety_percent(kv) - 1));
    poll_until(server_info(kv, "dict_table_size") == 2LL * BUCKETS);
}

Test(under_shim, refused_growth_is_made_once_the_pressure_is_lifted) {
    const struct server kv = kv_start_under_shim(temp_dir(), NULL);
    hold_at_ninety_percent(kv);
    shim_set("pressure=0");
    poll_until(server_info(kv, "dict_table_size") > BUCKETS);
}
