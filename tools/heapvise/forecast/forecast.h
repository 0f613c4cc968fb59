/* Predicting a server's next table growths. docs/forecast.md states the assumptions. */
#ifndef HEAPVISE_FORECAST_FORECAST_H
#define HEAPVISE_FORECAST_FORECAST_H

#include "base/error.h"

#include <stdint.h>
#include <stdio.h>

enum {
    BUCKET_BYTES = 8,
    FORECAST_DATABASES_MAX = 256,
    FORECAST_LENGTH = 3,
};

/* Enough for any server, and small enough that no sum in a forecast can overflow. */
#define FORECAST_KEYS_MAX (UINT64_C(1) << 40)

enum table_kind {
    TABLE_KEYS,
    TABLE_EXPIRY,
    TABLE_KIND_COUNT
};

struct table_state {
    uint64_t entries;
    uint64_t buckets; /* 0 if unknown: the smallest table that holds the entries is assumed */
};

struct server_state {
    uint64_t used;
    uint64_t fixed; /* the part of `used` that more keys would not add to */
    uint64_t maxmemory;
    uint32_t guard; /* a share */
    size_t database_count;
    struct table_state databases[FORECAST_DATABASES_MAX][TABLE_KIND_COUNT];
};

/* One growth, of all the tables that fill at about the same time. */
struct growth {
    uint64_t keys; /* in all databases; one more starts the growth */
    uint64_t table_bytes[TABLE_KIND_COUNT];
    uint64_t bytes; /* their sum */
    uint64_t used;  /* just before */
    uint64_t peak;
    uint64_t maxmemory_needed;
    bool crosses_guard;
};

struct forecast {
    uint64_t keys; /* now */
    size_t count;  /* 0 if there are no keys to extrapolate from */
    struct growth growths[FORECAST_LENGTH];
};

/* Fills in the keys, tables, used and fixed memory of a running Redis, and its maxmemory unless
 * that is already set. `address` is HOST:PORT or a socket's path. `user` may be NULL. */
bool forecast_ask_redis(const char *address, const char *user, struct server_state *server,
                        struct hv_error *error);

struct forecast forecast_make(const struct server_state *server);

/* A failed write is left for the stream's owner to find, with ferror(). */
void forecast_write_text(const struct server_state *server, const struct forecast *forecast,
                         FILE *out);
bool forecast_write_json(const struct server_state *server, const struct forecast *forecast,
                         FILE *out, struct hv_error *error);

#endif
