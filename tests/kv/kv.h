/* Helpers for the tests of heapvise-kv. */
#ifndef TESTS_KV_H
#define TESTS_KV_H

#include "support/support.h"

#include <stdint.h>

/* Starts a server that keeps its snapshot in `dir`. `launcher` and `options` may be NULL. */
struct server kv_start_in(const char *dir, const char *const *launcher, const char *const *options);

/* The same, in a new folder. */
struct server kv_start(const char *const *options);

/* Under `heapvise run`, which leaves its report in temp_path("report.json"). One in each test. */
struct server kv_start_under_shim(const char *dir, const char *const *options);

/* Applies a name=value word to that server's shim. */
void shim_set(const char *setting);

/* Sends SHUTDOWN with `mode`, which may be "", and expects a clean exit. */
struct outcome kv_shutdown(struct server server, const char *mode);

/* Runs a BGSAVE to its end, and returns whether it succeeded. */
bool kv_bgsave(struct server server);

/* A reply as text: integers in decimal, null as "(nil)", an array's elements joined by spaces. */
const char *reply_text(const redisReply *reply);

#define assert_reply(server, expected, ...) \
    cr_assert_str_eq(reply_text(server_send(server, __VA_ARGS__)), expected)
#define assert_error(server, part, ...)                                          \
    do {                                                                         \
        const redisReply *const error_ = server_send(server, __VA_ARGS__);       \
        cr_assert_eq(error_->type, REDIS_REPLY_ERROR, "%s", reply_text(error_)); \
        assert_contains(error_->str, part);                                      \
    } while (0)

/* Sends `bytes` in one write on a new connection, ends that direction, and returns all replies. */
const char *kv_exchange(struct server server, const char *bytes);

/* The next number of a repeatable sequence, below `bound`. */
uint32_t next_random(uint64_t *state, uint32_t bound);

#endif
