/* The commands that read and write keys. */
#include "clock.h"
#include "command.h"
#include "heap.h"
#include "pattern.h"
#include "resp.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    NUMBER_SIZE = 24, /* holds any 64-bit number as text */
    LONGEST_PREFIX = 1024,
    SCAN_DEFAULT_COUNT = 10,
    SCAN_BUCKETS_PER_KEY = 10, /* bounds a call's work on a sparse table */
};

static struct keyspace *keyspace_of(const struct call *call) {
    return &call->server->keyspace;
}

enum time_unit_name {
    UNIT_EX,
    UNIT_PX,
    UNIT_PXAT,
};

static const struct time_unit {
    const char *name;
    int64_t milliseconds;
    bool from_now;
} time_units[] = {
    [UNIT_EX] = {"EX", 1000, true},
    [UNIT_PX] = {"PX", 1, true},
    [UNIT_PXAT] = {"PXAT", 1, false},
};

static const struct time_unit *find_time_unit(struct slice name) {
    for (size_t i = 0; i < COUNT_OF(time_units); i++) {
        if (slice_is(name, time_units[i].name)) {
            return &time_units[i];
        }
    }
    return NULL;
}

/* Turns an amount of at least `least` units into an expiry time, or replies with an error. */
static bool parse_expiry(const struct call *call, struct slice text, const struct time_unit *unit,
                         int64_t least, int64_t *expiry) {
    int64_t amount = 0;
    if (!slice_to_signed(text, &amount)) {
        reply_error(call->reply, ERROR_INTEGER);
        return false;
    }
    if (amount < least || __builtin_mul_overflow(amount, unit->milliseconds, expiry) ||
        __builtin_add_overflow(*expiry, unit->from_now ? clock_unix_ms() : 0, expiry)) {
        reply_error(call->reply, "ERR invalid expire time");
        return false;
    }
    return true;
}

void command_set(struct call *call) {
    int64_t expiry = NEVER;
    if (call->argc > 3) {
        const struct time_unit *unit = find_time_unit(call->argv[3]);
        if (!unit || call->argc != 5) {
            reply_error(call->reply, ERROR_SYNTAX ": SET takes one of EX, PX and PXAT");
            return;
        }
        if (!parse_expiry(call, call->argv[4], unit, 1, &expiry)) {
            return;
        }
    }
    if (keyspace_set(keyspace_of(call), call->argv[1], call->argv[2], expiry) == KEYSPACE_OK) {
        reply_status(call->reply, "OK");
    } else {
        reply_error(call->reply, REPLY_NO_MEMORY);
    }
}

void command_get(struct call *call) {
    struct slice value;
    if (keyspace_get(keyspace_of(call), call->argv[1], &value)) {
        call->server->hits++;
        reply_bulk(call->reply, value);
    } else {
        call->server->misses++;
        reply_null(call->reply);
    }
}

static void count_keys(const struct call *call, bool (*act)(struct keyspace *, struct slice)) {
    int64_t count = 0;
    for (size_t i = 1; i < call->argc; i++) {
        count += act(keyspace_of(call), call->argv[i]) ? 1 : 0;
    }
    reply_integer(call->reply, count);
}

void command_del(struct call *call) {
    count_keys(call, keyspace_delete);
}

void command_exists(struct call *call) {
    count_keys(call, keyspace_contains);
}

void command_expire(struct call *call) {
    int64_t expiry = 0;
    if (!parse_expiry(call, call->argv[2], &time_units[UNIT_EX], INT64_MIN, &expiry)) {
        return;
    }
    const enum keyspace_status status = keyspace_expire(keyspace_of(call), call->argv[1], expiry);
    if (status == KEYSPACE_NO_MEMORY) {
        reply_error(call->reply, REPLY_NO_MEMORY);
    } else {
        reply_integer(call->reply, status == KEYSPACE_OK ? 1 : 0);
    }
}

void command_ttl(struct call *call) {
    const int64_t now = clock_unix_ms();
    if (!keyspace_contains(keyspace_of(call), call->argv[1])) {
        reply_integer(call->reply, -2);
        return;
    }
    const int64_t expiry = keyspace_expiry(keyspace_of(call), call->argv[1]);
    reply_integer(call->reply, expiry == NEVER ? -1 : (expiry - now + 500) / 1000);
}

void command_dbsize(struct call *call) {
    reply_integer(call->reply, (int64_t)hvdict_count(keyspace_of(call)->keys));
}

void command_flushall(struct call *call) {
    if (call->argc == 2 && !slice_is(call->argv[1], "SYNC") && !slice_is(call->argv[1], "ASYNC")) {
        reply_error(call->reply, ERROR_SYNTAX);
        return;
    }
    keyspace_clear(keyspace_of(call));
    reply_status(call->reply, "OK");
}

void command_randomkey(struct call *call) {
    struct slice key;
    if (keyspace_random_key(keyspace_of(call), &key)) {
        reply_bulk(call->reply, key);
    } else {
        reply_null(call->reply);
    }
}

struct scan {
    const struct call *call;
    struct slice pattern;
    uint64_t wanted;
    uint64_t visited;
    size_t returned;
};

static bool parse_scan_options(const struct call *call, struct scan *scan) {
    for (size_t i = 2; i + 1 < call->argc; i += 2) {
        if (slice_is(call->argv[i], "MATCH")) {
            scan->pattern = call->argv[i + 1];
        } else if (!slice_is(call->argv[i], "COUNT") ||
                   !slice_to_unsigned(call->argv[i + 1], &scan->wanted)) {
            return false;
        }
    }
    return call->argc % 2 == 0 && scan->wanted > 0;
}

static void visit_key(void *context, hvdict_entry *entry) {
    struct scan *scan = context;
    const struct slice key = keyspace_entry_key(entry);
    scan->visited++;
    if (pattern_matches(scan->pattern, key) &&
        !keyspace_has_expired(keyspace_of(scan->call), key)) {
        reply_bulk(scan->call->reply, key);
        scan->returned++;
    }
}

void command_scan(struct call *call) {
    struct scan scan = {.call = call, .pattern = slice_of("*"), .wanted = SCAN_DEFAULT_COUNT};
    uint64_t cursor = 0;
    if (!slice_to_unsigned(call->argv[1], &cursor)) {
        reply_error(call->reply, "ERR invalid cursor");
        return;
    }
    if (!parse_scan_options(call, &scan)) {
        reply_error(call->reply, ERROR_SYNTAX ": SCAN takes MATCH pattern, and COUNT of 1 or more");
        return;
    }
    uint64_t buckets = 0;
    do {
        cursor = hvdict_scan(keyspace_of(call)->keys, cursor, visit_key, &scan);
    } while (cursor != 0 && scan.visited < scan.wanted &&
             ++buckets / SCAN_BUCKETS_PER_KEY < scan.wanted);

    /* The reply is [cursor, [keys]], and only now are the cursor and the count known. */
    char next[NUMBER_SIZE];
    (void)snprintf(next, sizeof next, "%" PRIu64, cursor);
    reply_wrap_array(call->reply, scan.returned);
    reply_prepend_bulk(call->reply, slice_of(next));
    reply_wrap_array(call->reply, 2);
}

/* Adds the missing ones of PREFIX:0, PREFIX:1... Values are value:0, value:1..., cut or padded with
 * NULs to `size` unless that is 0. False when memory runs out; the keys added so far stay. */
static bool populate(struct keyspace *keyspace, uint64_t count, struct slice prefix, size_t size) {
    const size_t text_size = sizeof "value:" + NUMBER_SIZE;
    char *value = heap_allocate_zeroed(size + text_size);
    char key[LONGEST_PREFIX + NUMBER_SIZE];
    memcpy(key, prefix.data, prefix.length);
    bool ok = value != NULL;
    for (uint64_t i = 0; ok && i < count; i++) {
        const int suffix_length = snprintf(key + prefix.length, NUMBER_SIZE, ":%" PRIu64, i);
        const int text_length = snprintf(value, text_size, "value:%" PRIu64, i);
        const struct slice name = {key, prefix.length + (size_t)suffix_length};
        const struct slice bytes = {value, size ? size : (size_t)text_length};
        ok = keyspace_contains(keyspace, name) ||
             keyspace_set(keyspace, name, bytes, NEVER) == KEYSPACE_OK;
    }
    heap_free(value);
    return ok;
}

void command_debug_populate(struct call *call) {
    const struct slice prefix = call->argc > 3 ? call->argv[3] : slice_of("key");
    uint64_t count = 0;
    uint64_t size = 0;
    if (!slice_to_unsigned(call->argv[2], &count) ||
        (call->argc > 4 && !slice_to_unsigned(call->argv[4], &size))) {
        reply_error(call->reply, ERROR_INTEGER);
    } else if (prefix.length > LONGEST_PREFIX || size > RESP_MAX_BULK) {
        reply_error(call->reply, "ERR the limits are %d bytes for the prefix and %d for a value",
                    LONGEST_PREFIX, RESP_MAX_BULK);
    } else if (!populate(keyspace_of(call), count, prefix, size)) {
        reply_error(call->reply, REPLY_NO_MEMORY);
    } else {
        reply_status(call->reply, "OK");
    }
}
