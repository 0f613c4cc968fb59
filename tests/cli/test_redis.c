/* Debian's unmodified Redis under `heapvise run`. */
#include "cli.h"

#include <signal.h>
#include <stdlib.h>

TestSuite(redis, .timeout = 120);

RedisTest(redis, serves_the_benchmark_and_its_peak_agrees_at_a_million_keys) {
    const char *path = temp_path("report.json");
    const struct server redis =
        redis_start(WORDS(heapvise_path(), "run", "--json", path, "--"), NULL);
    const struct outcome benchmark = RUN("redis-benchmark", "-s", redis.socket, "-q", "-n", "20000",
                                         "-P", "16", "-t", "set,get,incr,lpush,lpop");
    assert_status(benchmark, 0);
    cr_assert_eq(occurrences(benchmark.out, "requests per second"), 5, "%s", benchmark.out);

    server_send(redis, "DEBUG POPULATE 1000000");
    cr_assert_geq(server_send(redis, "DBSIZE")->integer, 1000000);
    const long long expected = server_info(redis, "used_memory_peak");
    const struct outcome ended = process_stop(redis.process, SIGTERM);
    assert_status(ended, 0);
    assert_lacks(ended.err, "warning");

    const long long peak = integer_at(load_json(path), "memory.peak");
    cr_log_info("peak %lld, used_memory_peak %lld", peak, expected);
    cr_assert_lt(llabs(peak - expected), expected / 20, "%lld against %lld", peak, expected);
}

/* Redis's crash log allocates, so with it on the abort becomes a recursion that ends in SIGSEGV. */
RedisTest(redis, aborts_at_the_limit_and_the_report_has_the_stack) {
    const char *path = temp_path("report.json");
    const struct server redis = redis_start(WORDS("prlimit", "--core=0", heapvise_path(), "run",
                                                  "--limit", "16mb", "--json", path, "--"),
                                            WORDS("--crash-log-enabled", "no"));
    /* Their table fits. Valkey would refuse a count whose table doesn't, and live. */
    RUN("redis-cli", "-s", redis.socket, "DEBUG", "POPULATE", "400000");
    const struct outcome ended = process_wait(redis.process);
    assert_status(ended, 128 + SIGABRT);
    assert_contains(ended.out, "Out Of Memory allocating");
    assert_contains(ended.err, "failed at the limit of 16 MiB");

    json_t *report = load_json(path);
    cr_assert_str_eq(string_at(report, "faults.0.reason"), "limit");
    cr_assert(stack_has(json_at(report, "faults.0.stack"), "debugCommand"), "%s", ended.err);
    cr_assert_leq(integer_at(report, "memory.peak"), (16 << 20) + 4096);
}
