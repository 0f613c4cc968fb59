/* Reading a running Redis, with INFO and MEMORY STATS alone. hiredis only formats and reads, since
 * its own connecting and writing abort or crash when memory runs out. */
#include "forecast/forecast.h"

#include "control/units.h"

#include <ctype.h>
#include <errno.h>
#include <hiredis/hiredis.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

/* The variable that redis-cli reads too. */
#define PASSWORD_VARIABLE "REDISCLI_AUTH"

static const struct timeval patience = {.tv_sec = 5};

/* These three return a socket, or -1. */
static int dial(const struct sockaddr *address, socklen_t size, struct hv_error *error) {
    const int fd = socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0 &&
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0 &&
        connect(fd, address, size) == 0) {
        return fd;
    }
    hv_fail(error, "can't connect: %s", strerror(errno == EINPROGRESS ? ETIMEDOUT : errno));
    if (fd >= 0) {
        close(fd);
    }
    return -1;
}

static int connect_unix(const char *path, struct hv_error *error) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path) {
        hv_fail(error, "a socket's path has at most %zu bytes", sizeof address.sun_path - 1);
        return -1;
    }
    memcpy(address.sun_path, path, strlen(path));
    const int fd = dial((const struct sockaddr *)&address, sizeof address, error);
    if (fd < 0 && !strchr(path, '/')) {
        hv_fail_in(error, "expected HOST:PORT, or a socket's path");
    }
    return fd;
}

static int connect_tcp(const char *address, const char *colon, struct hv_error *error) {
    uint64_t port = 0;
    char host[256] = "";
    const bool bracketed = address[0] == '[' && colon[-1] == ']';
    const size_t length = (size_t)(colon - address) - (bracketed ? 2 : 0);
    if (!hv_parse_count(colon + 1, &port, error) || port == 0 || port > UINT16_MAX || length == 0 ||
        length >= sizeof host) {
        hv_fail(error, "expected HOST:PORT, with a port from 1 to 65535, or a socket's path");
        return -1;
    }
    memcpy(host, address + bracketed, length);
    char service[8];
    snprintf(service, sizeof service, "%u", (unsigned)port);
    struct addrinfo *found = NULL;
    const int problem =
        getaddrinfo(host, service, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (problem) {
        hv_fail(error, "can't connect: %s", gai_strerror(problem));
        return -1;
    }
    int fd = -1;
    for (const struct addrinfo *each = found; each && fd < 0; each = each->ai_next) {
        fd = dial(each->ai_addr, each->ai_addrlen, error);
    }
    freeaddrinfo(found);
    return fd;
}

static redisContext *connect_to(const char *address, struct hv_error *error) {
    const char *colon = strchr(address, '/') ? NULL : strrchr(address, ':');
    const int fd = colon ? connect_tcp(address, colon, error) : connect_unix(address, error);
    redisContext *redis = fd < 0 ? NULL : redisConnectFd(fd);
    if (fd >= 0 && !redis) {
        close(fd);
        out_of_memory(error);
    }
    return redis;
}

static bool transmit(const redisContext *redis, const char *request, struct hv_error *error) {
    const size_t size = strlen(request);
    return send(redis->fd, request, size, MSG_NOSIGNAL) == (ssize_t)size ||
           hv_fail(error, "can't send a command: %s", strerror(errno));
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
    const char *words[] = {"AUTH", user ? user : password, password};
    char *request = NULL;
    if (redisFormatCommandArgv(&request, user ? 3 : 2, words, NULL) < 0) {
        return out_of_memory(error);
    }
    redisReply *reply = transmit(redis, request, error) ? receive(redis, error) : NULL;
    redisFreeCommand(request);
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

/* Works out a table's number of buckets, which after deletions may be up to ten times what its
 * entries suggest. Up to version 7.2, MEMORY STATS gives a table's cost as a fixed amount for each
 * entry, plus its buckets. During a rehash, that includes the buckets of both tables. Returns 0 if
 * the figure doesn't have that form.
 *
 * From version 7.4 the cost includes up to 3 KiB of bookkeeping. That is rounded away, and a table
 * too small to be told from it is not read. */
static uint64_t buckets_from(const redisReply *statistics, const char *database,
                             enum table_kind kind, uint64_t entries) {
    enum {
        BOOKKEEPING = 4096 / BUCKET_BYTES
    };
    static const struct {
        const char *field;
        uint64_t entry_bytes;
    } costs[] = {[TABLE_KEYS] = {"overhead.hashtable.main", 40},
                 [TABLE_EXPIRY] = {"overhead.hashtable.expires", 24}};
    const redisReply *cost = member(member(statistics, database), costs[kind].field);
    const uint64_t entry_bytes = entries * costs[kind].entry_bytes;
    if (!cost || cost->integer <= 0 || (uint64_t)cost->integer <= entry_bytes) {
        return 0;
    }
    uint64_t buckets = ((uint64_t)cost->integer - entry_bytes) / BUCKET_BYTES;
    if (member(statistics, "overhead.db.hashtable.lut")) { /* which came with 7.4 */
        buckets = buckets / BOOKKEEPING < 4 ? 0 : buckets - buckets % BOOKKEEPING;
    }
    if (buckets == 0 || buckets > FORECAST_KEYS_MAX || __builtin_popcountll(buckets) > 2) {
        return 0;
    }
    const uint64_t smaller = buckets & -buckets;
    const uint64_t larger = buckets == smaller ? buckets : buckets - smaller;
    return entries < smaller && larger >= 8 * smaller ? smaller : larger; /* shrinking, or not */
}

/* Whether the line that `text` is in has, from there on, `label` and then a digit. */
static bool line_has_number(const char *text, const char *label) {
    const char *found = memmem(text, strcspn(text, "\n"), label, strlen(label));
    return found && isdigit((unsigned char)found[strlen(label)]);
}

static bool read_databases(const char *info, const redisReply *statistics,
                           struct server_state *server, struct hv_error *error) {
    /* An empty server has the heading too. Without it, the number of keys is unknown, not 0. */
    if (!strstr(info, "# Keyspace") && !strstr(info, "\ndb0:")) {
        return hv_fail(error, "its INFO has no Keyspace section, so its keys can't be counted");
    }
    uint64_t total = 0;
    for (const char *line = info; (line = strstr(line, "\ndb")); line++) {
        char *rest = NULL;
        char name[32];
        (void)snprintf(name, sizeof name, "db.%llu", strtoull(line + strlen("\ndb"), &rest, 10));
        if (!isdigit((unsigned char)line[strlen("\ndb")]) || *rest != ':') {
            continue;
        }
        if (!line_has_number(rest, ":keys=") || !line_has_number(rest, ",expires=")) {
            return hv_fail(error, "its INFO does not give the keys and expires of %s", name);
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
            tables[kind].buckets = buckets_from(statistics, name, kind, tables[kind].entries);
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
    /* Valkey's MEMORY STATS has the same fields, but its tables have another design. */
    const bool is_valkey = strstr(info->str, "\nvalkey_version:");
    return (server->maxmemory ||
            hv_fail(error, "it has no maxmemory to forecast against; give --maxmemory SIZE")) &&
           read_databases(info->str, is_valkey ? NULL : statistics, server, error);
}

bool forecast_ask_redis(const char *address, const char *user, struct server_state *server,
                        struct hv_error *error) {
    redisReply *info = NULL;
    redisReply *statistics = NULL;
    redisContext *redis = connect_to(address, error);
    bool ok = redis && log_in(redis, user, error);
    /* Sent together, so that Redis answers both before the key count can move. */
    ok = ok && transmit(redis, "*1\r\n$4\r\nINFO\r\n*2\r\n$6\r\nMEMORY\r\n$5\r\nSTATS\r\n", error);
    info = ok ? receive(redis, error) : NULL;
    statistics = info ? receive(redis, error) : NULL;
    ok = statistics && read_state(info, statistics, server, error);
    freeReplyObject(statistics);
    freeReplyObject(info);
    redisFree(redis);
    return ok || hv_fail_in(error, "Redis at %.200s", address);
}
