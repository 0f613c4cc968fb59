/* maxmemory, eviction, the guard and the timer, with the server counting for itself. */
#include "kv.h"

TestSuite(budget, .timeout = 90);

static void populate(struct server kv, int count) {
    assert_reply(kv, "OK", "DEBUG POPULATE %d", count);
    poll_until(server_info(kv, "dict_rehashing") == 0);
}

static void set_maxmemory(struct server kv, long long bytes) {
    assert_reply(kv, "OK", "CONFIG SET maxmemory %lld", bytes);
}

Test(budget, noeviction_refuses_writes_but_serves_reads_and_deletes) {
    const struct server kv = kv_start(NULL);
    populate(kv, 100);
    set_maxmemory(kv, server_info(kv, "used_memory") - 1);
    assert_error(kv, "OOM command not allowed", "SET a 1");
    assert_reply(kv, "value:5", "GET key:5");
    assert_reply(kv, "1", "DEL key:5");
    assert_reply(kv, "OK", "SET a 1");
    cr_assert_eq(server_info(kv, "evicted_keys"), 0);
}

/* How many of 500 recently read keys outlive the eviction of about half of 5000. */
static long long hot_survivors(const char *policy) {
    const struct server kv = kv_start(WORDS("--maxmemory-policy", policy));
    assert_reply(kv, "OK", "DEBUG POPULATE 5000 key 1000");
    for (int i = 0; i < 500; i++) {
        server_send(kv, "GET key:%d", i);
    }
    const long long budget = server_info(kv, "used_memory") / 2;
    set_maxmemory(kv, budget);
    cr_assert_leq(server_info(kv, "used_memory"), budget);
    long long survivors = 0;
    for (int i = 0; i < 500; i++) {
        survivors += server_send(kv, "EXISTS key:%d", i)->integer;
    }
    return survivors;
}

Test(budget, lru_spares_recently_read_keys_and_random_does_not) {
    cr_assert_gt(hot_survivors("allkeys-lru"), 480);
    cr_assert_lt(hot_survivors("allkeys-random"), 350);
}

Test(budget, a_table_larger_than_the_budget_shrinks_and_keys_remain) {
    const struct server kv = kv_start(WORDS("--maxmemory-policy", "allkeys-random"));
    populate(kv, 140000);
    set_maxmemory(kv, server_info(kv, "dict_table_size") * 8 * 3 / 4);
    cr_assert_gt(server_send(kv, "DBSIZE")->integer, 10000);
}

Test(budget, the_timer_makes_a_refused_growth_once_maxmemory_is_raised) {
    const struct server kv = kv_start(NULL);
    populate(kv, 4096);
    set_maxmemory(kv, server_info(kv, "used_memory") + 8192 * 8);
    assert_reply(kv, "OK", "SET one more");
    cr_assert_eq(server_info(kv, "dict_table_size"), 4096);
    cr_assert_gt(server_info(kv, "dict_refused_resizes"), 0);
    set_maxmemory(kv, 1 << 30);
    poll_until(server_info(kv, "dict_table_size") > 4096 && !server_info(kv, "dict_rehashing"));
}

Test(budget, max_load_ends_the_refusals) {
    const struct server kv = kv_start(WORDS("--maxmemory", "10mb", "--dict-guard", "1"));
    populate(kv, 20000);
    const long long held = server_info(kv, "dict_table_size");
    cr_assert_lt(held, 4096);
    assert_contains(server_send(kv, "DEBUG HTSTATS 0")->str,
                    text(" table size: %lld\n number of elements: 20000\n", held));
    assert_reply(kv, "OK", "CONFIG SET dict-max-load 1.5");
    poll_until(server_info(kv, "dict_table_size") > 20000);
}

Test(budget, an_idle_server_gives_back_its_tables) {
    const struct server kv = kv_start(NULL);
    for (int i = 0; i < 3000; i++) {
        server_send(kv, "SET key:%d 1 PX 300", i);
    }
    poll_until(server_info(kv, "expired_keys") == 3000 && !server_info(kv, "dict_rehashing") &&
               server_info(kv, "dict_table_size") == 4 &&
               server_info(kv, "dict_expires_table_size") == 4);
}
