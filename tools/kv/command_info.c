/* INFO and DEBUG HTSTATS. Their text is built on the stack, so that looking at the server does not
 * change the memory it reports. */
#include "command.h"
#include "heap.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

/* Twice the longest report: four full histograms. */
struct text {
    size_t length;
    char data[16 * 1024];
};

__attribute__((format(printf, 2, 3))) static void add(struct text *text, const char *format, ...) {
    const size_t room = sizeof text->data - text->length;
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(text->data + text->length, room, format, arguments);
    va_end(arguments);
    if (length > 0 && (size_t)length < room) {
        text->length += (size_t)length;
    }
}

static void add_number(struct text *text, const char *name, uint64_t number) {
    add(text, "%s:%" PRIu64 "\r\n", name, number);
}

static void add_server(struct text *text, const struct server *server) {
    add(text, "heapvise_kv_version:%s\r\n", HEAPVISE_VERSION);
    add_number(text, "process_id", (uint64_t)getpid());
    add_number(text, "tcp_port", server->config.port);
}

static void add_clients(struct text *text, const struct server *server) {
    add_number(text, "connected_clients", server->clients);
}

static void add_memory(struct text *text, const struct server *server) {
    add_number(text, "used_memory", heap_used());
    add_number(text, "used_memory_peak", heap_peak());
    add_number(text, "maxmemory", keyspace_maxmemory(&server->keyspace));
    add(text, "maxmemory_policy:%s\r\n", config_policy_name(server->config.policy));
}

static void add_persistence(struct text *text, const struct server *server) {
    add_number(text, "rdb_bgsave_in_progress", server->bgsave.child != 0);
    add(text, "rdb_last_bgsave_status:%s\r\n", server->bgsave.last_failed ? "err" : "ok");
    if (!server->bgsave.last_cow_unknown) {
        add_number(text, "rdb_last_cow_size", server->bgsave.last_cow_size);
    }
}

static void add_stats(struct text *text, const struct server *server) {
    add_number(text, "total_commands_processed", server->commands);
    add_number(text, "expired_keys", server->keyspace.expired);
    add_number(text, "evicted_keys", server->keyspace.evicted);
    add_number(text, "keyspace_hits", server->hits);
    add_number(text, "keyspace_misses", server->misses);
}

static void add_dict(struct text *text, const struct server *server) {
    const hvdict_stats keys = hvdict_get_stats(server->keyspace.keys);
    const hvdict_stats expires = hvdict_get_stats(server->keyspace.expires);
    add_number(text, "dict_table_size", keys.size);
    add_number(text, "dict_expires_table_size", expires.size);
    add_number(text, "dict_rehashing",
               hvdict_is_rehashing(server->keyspace.keys) ||
                   hvdict_is_rehashing(server->keyspace.expires));
    add_number(text, "dict_refused_resizes", keys.refused + expires.refused);
}

static void add_keyspace(struct text *text, const struct server *server) {
    const size_t keys = hvdict_count(server->keyspace.keys);
    if (keys > 0) {
        add(text, "db0:keys=%zu,expires=%zu\r\n", keys, hvdict_count(server->keyspace.expires));
    }
}

static const struct section {
    const char *name;
    void (*add)(struct text *text, const struct server *server);
} sections[] = {
    {"Server", add_server},           {"Clients", add_clients}, {"Memory", add_memory},
    {"Persistence", add_persistence}, {"Stats", add_stats},     {"Dict", add_dict},
    {"Keyspace", add_keyspace},
};

static bool asks_for(const struct call *call, const char *section) {
    for (size_t i = 1; i < call->argc; i++) {
        const struct slice word = call->argv[i];
        if (slice_is(word, section) || slice_is(word, "all") || slice_is(word, "default") ||
            slice_is(word, "everything")) {
            return true;
        }
    }
    return call->argc == 1;
}

void command_info(struct call *call) {
    struct text text = {0};
    for (size_t i = 0; i < COUNT_OF(sections); i++) {
        if (asks_for(call, sections[i].name)) {
            add(&text, "%s# %s\r\n", text.length > 0 ? "\r\n" : "", sections[i].name);
            sections[i].add(&text, call->server);
        }
    }
    reply_bulk(call->reply, (struct slice){text.data, text.length});
}

static void add_table(struct text *text, const hvdict *dict, unsigned table) {
    const hvdict_table_stats stats = hvdict_get_stats(dict).tables[table];
    const hvdict_histogram histogram = hvdict_get_histogram(dict, table);
    add(text, "Hash table %u stats (%s):\n", table,
        table == 0 ? "main hash table" : "rehashing target");
    add(text, " table size: %zu\n number of elements: %zu\n max chain length: %zu\n", stats.size,
        stats.entries, histogram.longest);
    add(text, " Chain length distribution:\n");
    for (size_t length = 0; length < HVDICT_HISTOGRAM_BINS; length++) {
        const size_t chains = histogram.chains[length];
        if (chains > 0) {
            add(text, "   %s%zu: %zu (%.2f%%)\n", length == HVDICT_HISTOGRAM_BINS - 1 ? ">= " : "",
                length, chains, 100.0 * (double)chains / (double)stats.size);
        }
    }
}

static void add_tables(struct text *text, const char *title, const hvdict *dict) {
    const hvdict_stats stats = hvdict_get_stats(dict);
    add(text, "[%s]\n", title);
    add_table(text, dict, 0);
    if (hvdict_is_rehashing(dict)) {
        add_table(text, dict, 1);
    }
    add(text,
        "Resizes: grows=%" PRIu64 " shrinks=%" PRIu64 " refused=%" PRIu64 " deferred=%" PRIu64
        " failed=%" PRIu64 " forced=%" PRIu64 "\n",
        stats.grows, stats.shrinks, stats.refused, stats.deferred, stats.failed, stats.forced);
}

void command_debug_htstats(struct call *call) {
    if (call->argc == 3 && !slice_is(call->argv[2], "0")) {
        reply_error(call->reply, "ERR Out of range database: there is only database 0");
        return;
    }
    struct text text = {0};
    add_tables(&text, "Dictionary HT", call->server->keyspace.keys);
    add_tables(&text, "Expires HT", call->server->keyspace.expires);
    reply_bulk(call->reply, (struct slice){text.data, text.length});
}
