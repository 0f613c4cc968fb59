#include "forecast/forecast.h"

#include "control/units.h"

enum {
    BUCKETS_MIN = 4,
    TOGETHER_PERCENT = 1, /* tables grow together if they fill at key counts this close */
    MINOR_FACTOR = 16,    /* a table this much smaller than the largest has no line of its own */
};

__extension__ typedef unsigned __int128 wide;

struct table {
    enum table_kind kind;
    uint64_t entries; /* today */
    uint64_t buckets; /* as the forecast goes on */
};

struct model {
    uint64_t keys;
    uint64_t data; /* the memory that grows in step with the keys */
    uint64_t rest; /* the tables, and what is fixed */
    uint64_t most_entries;
    size_t table_count;
    struct table tables[FORECAST_DATABASES_MAX * TABLE_KIND_COUNT];
};

static uint64_t scaled(uint64_t value, uint64_t times, uint64_t over) {
    const wide result = (wide)value * times / over;
    return result > HV_SIZE_MAX ? HV_SIZE_MAX : (uint64_t)result;
}

static uint64_t buckets_for(uint64_t entries) {
    uint64_t buckets = BUCKETS_MIN;
    while (buckets < entries) {
        buckets *= 2;
    }
    return buckets;
}

static void describe(const struct server_state *server, struct model *model) {
    *model = (struct model){.rest = server->fixed};
    for (size_t i = 0; i < server->database_count; i++) {
        model->keys += server->databases[i][TABLE_KEYS].entries;
        for (enum table_kind kind = 0; kind < TABLE_KIND_COUNT; kind++) {
            const struct table_state state = server->databases[i][kind];
            if (state.entries) {
                const uint64_t buckets = state.buckets ? state.buckets : buckets_for(state.entries);
                model->tables[model->table_count++] = (struct table){kind, state.entries, buckets};
                model->rest += buckets * BUCKET_BYTES;
            }
            if (state.entries > model->most_entries) {
                model->most_entries = state.entries;
            }
        }
    }
    model->rest = model->rest < server->used ? model->rest : server->used;
    model->data = server->used - model->rest;
}

/* The server's total number of keys when this table becomes full. If it is already full, today's
 * total. */
static uint64_t full_at(const struct model *model, const struct table *table) {
    return table->buckets > table->entries ? scaled(model->keys, table->buckets, table->entries)
                                           : model->keys;
}

/* Grows a full table, and returns the bytes of the new one. */
static uint64_t grow(struct model *model, struct table *table) {
    const uint64_t old_buckets = table->buckets;
    table->buckets = buckets_for((table->entries > old_buckets ? table->entries : old_buckets) + 1);
    model->rest += (table->buckets - old_buckets) * BUCKET_BYTES;
    return table->buckets * BUCKET_BYTES;
}

static bool is_minor(const struct model *model, const struct table *table) {
    return table->entries * MINOR_FACTOR < model->most_entries;
}

static struct growth next_growth(struct model *model) {
    struct table *const end = &model->tables[model->table_count];
    struct growth growth = {.keys = UINT64_MAX};
    for (const struct table *table = model->tables; table < end; table++) {
        if (!is_minor(model, table) && full_at(model, table) < growth.keys) {
            growth.keys = full_at(model, table);
        }
    }
    for (struct table *table = model->tables; table < end; table++) {
        while (full_at(model, table) < growth.keys) {
            (void)grow(model, table);
        }
    }
    growth.used = model->rest + scaled(model->data, growth.keys, model->keys);
    for (struct table *table = model->tables; table < end; table++) {
        if (full_at(model, table) <= scaled(growth.keys, 100 + TOGETHER_PERCENT, 100)) {
            growth.table_bytes[table->kind] += grow(model, table);
        }
    }
    growth.bytes = growth.table_bytes[TABLE_KEYS] + growth.table_bytes[TABLE_EXPIRY];
    growth.peak = growth.used + growth.bytes;
    return growth;
}

struct forecast forecast_make(const struct server_state *server) {
    struct model model;
    describe(server, &model);
    struct forecast forecast = {.keys = model.keys};
    while (model.keys && forecast.count < FORECAST_LENGTH) {
        struct growth growth = next_growth(&model);
        growth.crosses_guard = hv_reaches_share(growth.peak, 0, server->maxmemory, server->guard);
        growth.maxmemory_needed = scaled(growth.peak, HV_WHOLE, server->guard) + 1;
        forecast.growths[forecast.count++] = growth;
    }
    return forecast;
}
