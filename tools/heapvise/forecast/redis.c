/* Reading a running Redis, with INFO and MEMORY STATS alone. */
#include "forecast/forecast.h"

#include "control/units.h"

#include <hiredis/hiredis.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

/* The variable that redis-cli reads too. */
#define PASSWORD_VARIABLE "REDISCLI_AUTH"

static const struct timeval patience = {.tv_sec = 5};

static redisContext *connect_tcp(const char *address, const char *colon, struct hv_error *error) {
    uint64_t port = 0;
    char host[256] = "";
    const bool bracketed = address[0] == '[' && colon[-1] == ']';
    const size_t length = (size_t)(colon - address) - (bracketed ? 2 : 0);
    if (!hv_parse_count(colon + 1, &port, error) || port == 0 || port > UINT16_MAX || length == 0 ||
        length >= sizeof host) {
        hv_fail(error, "expected HOST:PORT, with a port from 1 to 65535, or a socket's path");
        return NULL;
    }
    memcpy(host, address + bracketed, length);
    return redisConnectWithTimeout(host, (int)port, patience);
}

static redisContext *connect_to(const char *address, struct hv_error *error) {
    const char *colon = strchr(address, '/') ? NULL : strrchr(address, ':');
    (void)out_of_memory(error); /* the only failure for which hiredis returns no context */
    redisContext *redis =
        colon ? connect_tcp(address, colon, error) : redisConnectUnixWithTimeout(address, patience);
    if (redis && (redis->err || redisSetTimeout(redis, patience) != REDIS_OK)) {
        hv_fail(error, "can't connect: %s%s", redis->errstr,
                colon || strchr(address, '/') ? "" : " (expected HOST:PORT, or a socket's path)");
        redisFree(redis);
        return NULL;
    }
    return redis;
}

/* The next reply, which may be an error reply. */
static redisReply *receive(redisContext *redis, struct hv_error *error) {
    void *reply = NULL;
    if (redisGetReply(redis, &reply) != REDIS_OK || !reply) {
        hv_fail(error, "no Redis reply within %ld s: %s", patience.tv_sec, redis->errstr);
    }
    return reply;
}

static bool log_in(redisContext *redis, const char *user, struct hv_error *error) {
    const char *password = getenv(PASSWORD_VARIABLE);
    if (!password || !*password) {
        return !user || hv_fail(error, "--user needs a password, in " PASSWORD_VARIABLE);
    }
    const int queued = user ? redisAppendCommand(redis, "AUTH %s %s", user, password)
                            : redisAppendCommand(redis, "AUTH %s", password);
    if (queued != REDIS_OK) {
        return out_of_memory(error);
    }
    redisReply *reply = receive(redis, error);
    /* A server that doesn't know AUTH quotes its arguments back, so show only the error's code. */
    const bool ok =
        reply && (reply->type != REDIS_REPLY_ERROR ||
                  hv_fail(error, "the password in " PASSWORD_VARIABLE " was refused (%.*s)",
                          (int)strcspn(reply->str, " "), reply->str));
    freeReplyObject(reply);
    return ok;
}

/* The number after `label`, which starts with the newline before a field's name; or 0. */
static uint64_t number_after(const char *text, const char *label) {
    const char *found = strstr(text, label);
    const uint64_t number = found ? strtoull(found + strlen(label), NULL, 10) : 0;
    return number < HV_SIZE_MAX ? number : HV_SIZE_MAX;
}

static const redisReply *member(const redisReply *pairs, const char *name) {
    for (size_t i = 0; pairs && pairs->type == REDIS_REPLY_ARRAY && i + 1 < pairs->elements;
         i += 2) {
        if (pairs->element[i]->str && strcmp(pairs->element[i]->str, name) == 0) {
            return pairs->element[i + 1];
        }
    }
    return NULL;
}

/* After deletions a table may be up to ten times larger than its entries suggest. Up to
 * version 7.2, MEMORY STATS gives a table's cost as a fixed amount for each entry plus its buckets,
 * those of both tables while it rehashes. Returns 0 if the figure doesn't have that form. */
static uint64_t buckets_from(const redisReply *database, enum table_kind kind, uint64_t entries) {
    static const struct {
        const char *field;
        uint64_t entry_bytes;
    } costs[] = {[TABLE_KEYS] = {"overhead.hashtable.main", 40},
                 [TABLE_EXPIRY] = {"overhead.hashtable.expires", 24}};
    const redisReply *cost = member(database, costs[kind].field);
    const uint64_t entry_bytes = entries * costs[kind].entry_bytes;
    if (!cost || cost->integer <= 0 || (uint64_t)cost->integer <= entry_bytes) {
        return 0;
    }
    const uint64_t buckets = ((uint64_t)cost->integer - entry_bytes) / BUCKET_BYTES;
    if (buckets == 0 || buckets > FORECAST_KEYS_MAX || __builtin_popcountll(buckets) > 2) {
        return 0;
    }
    const uint64_t smaller = buckets & -buckets;
    const uint64_t larger = buckets == smaller ? buckets : buckets - smaller;
    return entries < smaller && larger >= 8 * smaller ? smaller : larger; /* shrinking, or not */
}

static bool read_databases(const char *info, const redisReply *statistics,
                           struct server_state *server, struct hv_error *error) {
    uint64_t total = 0;
    for (const char *line = info; (line = strstr(line, "\ndb")); line++) {
        char *rest = NULL;
        char name[32];
        (void)snprintf(name, sizeof name, "db.%llu", strtoull(line + strlen("\ndb"), &rest, 10));
        if (strncmp(rest, ":keys=", strlen(":keys=")) != 0) {
            continue;
        }
        const uint64_t keys = number_after(rest, ":keys=");
        const uint64_t expiring = number_after(rest, ",expires=");
        total += keys;
        if (server->database_count == FORECAST_DATABASES_MAX || total > FORECAST_KEYS_MAX) {
            return hv_fail(error, "the limits are %d databases in use and 2^40 keys",
                           FORECAST_DATABASES_MAX);
        }
        struct table_state *tables = server->databases[server->database_count++];
        tables[TABLE_KEYS].entries = keys;
        tables[TABLE_EXPIRY].entries = expiring < keys ? expiring : keys;
        for (enum table_kind kind = 0; kind < TABLE_KIND_COUNT; kind++) {
            tables[kind].buckets =
                buckets_from(member(statistics, name), kind, tables[kind].entries);
        }
    }
    return true;
}

static bool read_state(const redisReply *info, const redisReply *statistics,
                       struct server_state *server, struct hv_error *error) {
    if (info->type == REDIS_REPLY_ERROR) {
        return hv_fail(error, "INFO was refused: %.200s%s", info->str,
                       strncmp(info->str, "NOAUTH", strlen("NOAUTH")) == 0
                           ? " Put the password in " PASSWORD_VARIABLE "."
                           : "");
    }
    const uint64_t used = info->str ? number_after(info->str, "\nused_memory:") : 0;
    if (!used) {
        return hv_fail(error, "its INFO has no used_memory");
    }
    if (number_after(info->str, "\nloading:")) {
        return hv_fail(error, "it is still loading its data");
    }
    const uint64_t uncounted = number_after(info->str, "\nmem_not_counted_for_evict:");
    server->used = used > uncounted ? used - uncounted : used;
    server->fixed = number_after(info->str, "\nused_memory_startup:");
    if (!server->maxmemory) {
        server->maxmemory = number_after(info->str, "\nmaxmemory:");
    }
    return (server->maxmemory ||
            hv_fail(error, "it has no maxmemory to forecast against; give --maxmemory SIZE")) &&
           read_databases(info->str, statistics, server, error);
}

bool forecast_ask_redis(const char *address, const char *user, struct server_state *server,
                        struct hv_error *error) {
    (void)signal(SIGPIPE, SIG_IGN);
    redisReply *info = NULL;
    redisReply *statistics = NULL;
    redisContext *redis = connect_to(address, error);
    bool ok = redis && log_in(redis, user, error);
    /* Sent together, so that Redis answers both before the key count can move. */
    ok = ok && ((redisAppendCommand(redis, "INFO") == REDIS_OK &&
                 redisAppendCommand(redis, "MEMORY STATS") == REDIS_OK) ||
                out_of_memory(error));
    info = ok ? receive(redis, error) : NULL;
    statistics = info ? receive(redis, error) : NULL;
    ok = statistics && read_state(info, statistics, server, error);
    freeReplyObject(statistics);
    freeReplyObject(info);
    redisFree(redis);
    return ok || hv_fail_in(error, "Redis at %.200s", address);
}
