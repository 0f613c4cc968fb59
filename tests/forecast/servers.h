/* Running `heapvise forecast`, and filling a real server to see whether it was right. */
#ifndef TESTS_FORECAST_SERVERS_H
#define TESTS_FORECAST_SERVERS_H

#include "support/support.h"

#define MIB (1LL << 20)
#define FORECAST(...) RUN(heapvise_path(), "forecast", __VA_ARGS__)
#define FORECAST_JSON(status, ...) forecast_json(FORECAST("--format=json", __VA_ARGS__), status)

json_t *forecast_json(struct outcome run, int status);
void assert_refused(struct outcome run, const char *cause);

/* A server's options. Without them, the first use of each command allocates 24 KiB for its
 * latencies, which adds up to several percent of so small a server. */
#define QUIET "--latency-tracking", "no"

/* A step is Lua code that adds the entry numbered `i`. In it, `name` is that number's key. */
#define SET_PLAIN "redis.call('SET', name, 'value')"
#define SET_EXPIRING "redis.call('SET', name, 'value', 'EX', 100000)"

/* Runs the step for each number from `from`, up to but not including `to`. */
void fill(struct server redis, const char *step, long long from, long long to);

/* A jump in used_memory, as the server's own INFO showed it. */
struct jump {
    long long entries; /* before it */
    long long bytes;
    long long peak;
};

/* Fills a server that has `from` entries, and returns its first jump of at least half of `bytes`
 * within 1% of `entries`. Fails the test if there is none. */
struct jump fill_to_jump(struct server redis, const char *step, long long from, long long entries,
                         long long bytes);

void assert_within(const char *what, long long forecast, long long real, double percent);

/* Fills the server, and requires a growth within 1% of the object's `count` field, and within 5%
 * of its bytes and peak. */
void assert_comes_true(struct server redis, const char *step, long long from, json_t *growth,
                       const char *count);

void await_rehash(struct server redis);

/* Sets maxmemory to that much more than is used, and returns it. */
long long leave_room(struct server redis, long long bytes);

#endif
