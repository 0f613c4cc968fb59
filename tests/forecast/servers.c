#include "servers.h"

#include <math.h>
#include <stdlib.h>

/* Names of one length keep every key the same size. */
#define ADD_FUNCTION "local function add(i) local name = 'key:' .. (1000000 + i) %s end "

json_t *forecast_json(struct outcome run, int status) {
    assert_status(run, status);
    return parse_json(run.out);
}

void assert_refused(struct outcome run, const char *cause) {
    assert_status(run, 125);
    assert_contains(run.err, cause);
}

void fill(struct server redis, const char *step, long long from, long long to) {
    const redisReply *reply =
        server_send(redis, "EVAL %s 0",
                    text(ADD_FUNCTION "for i = %lld, %lld do add(i) end collectgarbage() return 1",
                         step, from, to - 1));
    cr_assert_eq(reply->integer, 1, "%s", reply->str);
}

/* One script does it all, so that the server can neither evict nor finish the rehash between two
 * readings. Some servers count Lua's garbage as used memory, so that is collected first. */
struct jump fill_to_jump(struct server redis, const char *step, long long from, long long entries,
                         long long bytes) {
    const long long first = entries * 99 / 100 > from ? entries * 99 / 100 : from;
    const char *script = text(
        ADD_FUNCTION "local function used() collectgarbage() "
                     "  return tonumber(redis.call('INFO', 'memory'):match('used_memory:(%%d+)')) "
                     "end "
                     "for i = %lld, %lld do add(i) end "
                     "local before = used() "
                     "for i = %lld, %lld, 8 do "
                     "  for j = i, i + 7 do add(j) end "
                     "  local after = used() "
                     "  if after - before >= %lld then return {i, after - before, after} end "
                     "  before = after "
                     "end",
        step, from, first - 1, first, entries * 101 / 100, bytes / 2);
    const redisReply *reply = server_send(redis, "EVAL %s 0", script);
    cr_assert_eq(reply->type, REDIS_REPLY_ARRAY, "no growth of %lld bytes near %lld entries: %s",
                 bytes, entries, reply->str);
    return (struct jump){reply->element[0]->integer, reply->element[1]->integer,
                         reply->element[2]->integer};
}

void assert_within(const char *what, long long forecast, long long real, double percent) {
    const double error = 100 * (double)(forecast - real) / (double)real;
    cr_log_info("%s: %s: forecast %lld, real %lld, %+.2f%%", criterion_current_test->name, what,
                forecast, real, error);
    cr_assert(fabs(error) <= percent, "%s: forecast %lld, real %lld", what, forecast, real);
}

void assert_comes_true(struct server redis, const char *step, long long from, json_t *growth,
                       const char *count) {
    const struct jump jump =
        fill_to_jump(redis, step, from, integer_at(growth, count), integer_at(growth, "bytes"));
    assert_within(count, integer_at(growth, count), jump.entries, 1);
    assert_within("bytes", integer_at(growth, "bytes"), jump.bytes, 5);
    assert_within("peak", integer_at(growth, "peak"), jump.peak, 5);
}

void await_rehash(struct server redis) {
    poll_until(!strstr(server_send(redis, "DEBUG HTSTATS 0")->str, "rehashing target"));
}

long long leave_room(struct server redis, long long bytes) {
    const long long maxmemory = server_info(redis, "used_memory") + bytes;
    cr_assert_str_eq(server_send(redis, "CONFIG SET maxmemory %lld", maxmemory)->str, "OK");
    return maxmemory;
}
