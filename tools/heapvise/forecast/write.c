#include "forecast/forecast.h"

#include "base/json.h"
#include "base/text.h"
#include "control/units.h"

enum {
    FORECAST_FORMAT = 1
};

static double percent(uint64_t part, uint64_t whole) {
    return 100.0 * (double)part / (double)whole;
}

/* Rounded up, so that the figure shown still clears the guard. */
static struct phrase budget_text(uint64_t bytes) {
    const bool small = bytes < (UINT64_C(16) << 20);
    const uint64_t unit = small ? 1 << 10 : 1 << 20;
    struct phrase phrase;
    (void)snprintf(phrase.text, sizeof phrase.text, "%.32s %s",
                   count_text((bytes + unit - 1) / unit).text, small ? "KiB" : "MiB");
    return phrase;
}

static void write_verdict(const struct server_state *server, const struct forecast *forecast,
                          FILE *out) {
    const struct growth *next = &forecast->growths[0];
    const uint64_t *bytes = next->table_bytes;
    fprintf(out, "The next resize %s the %g%% guard: at %s keys (%s more), ",
            next->crosses_guard ? "crosses" : "clears", percent(server->guard, HV_WHOLE),
            count_text(next->keys).text, count_text(next->keys - forecast->keys).text);
    if (bytes[TABLE_KEYS] && bytes[TABLE_EXPIRY]) {
        fprintf(out, "a %s table and a %s expiry table take", size_text(bytes[TABLE_KEYS]).text,
                size_text(bytes[TABLE_EXPIRY]).text);
    } else {
        fprintf(out, "a %s %stable takes", size_text(next->bytes).text,
                bytes[TABLE_EXPIRY] ? "expiry " : "");
    }
    fprintf(out, "\nmemory to %s, %.1f%% of maxmemory.", size_text(next->peak).text,
            percent(next->peak, server->maxmemory));
    if (next->crosses_guard) {
        fprintf(out, " A maxmemory of %s would clear the guard.",
                budget_text(next->maxmemory_needed).text);
    }
    if (next->used > server->maxmemory) {
        fputs("\nAt today's size for each key, maxmemory is reached before that many keys are.",
              out);
    }
    fputs("\n\n", out);
}

void forecast_write_text(const struct server_state *server, const struct forecast *forecast,
                         FILE *out) {
    if (forecast->count) {
        write_verdict(server, forecast, out);
    }
    fprintf(out, "Now: %s key%s, %s used of maxmemory %s.\n", count_text(forecast->keys).text,
            plural(forecast->keys), size_text(server->used).text,
            size_text(server->maxmemory).text);
    if (!forecast->count) {
        fputs("With no keys to measure, there is nothing to forecast.\n", out);
        return;
    }
    fprintf(out, "\n%15s %12s %13s %12s %9s %17s\n", "at keys", "new table", "expiry table", "peak",
            "guard", "maxmemory needed");
    for (size_t i = 0; i < forecast->count; i++) {
        const struct growth *growth = &forecast->growths[i];
        const uint64_t *bytes = growth->table_bytes;
        fprintf(out, "%15s %12s %13s %12s %9s %17s\n", count_text(growth->keys).text,
                bytes[TABLE_KEYS] ? size_text(bytes[TABLE_KEYS]).text : "-",
                bytes[TABLE_EXPIRY] ? size_text(bytes[TABLE_EXPIRY]).text : "-",
                size_text(growth->peak).text, growth->crosses_guard ? "crossed" : "clear",
                budget_text(growth->maxmemory_needed).text);
    }
}

static json_t *growth_to_json(const struct growth *growth) {
    return json_pack("{sI sI sI sI sI sI sI sb}", "keys", (json_int_t)growth->keys, "table_bytes",
                     (json_int_t)growth->table_bytes[TABLE_KEYS], "expiry_table_bytes",
                     (json_int_t)growth->table_bytes[TABLE_EXPIRY], "bytes",
                     (json_int_t)growth->bytes, "used", (json_int_t)growth->used, "peak",
                     (json_int_t)growth->peak, "maxmemory_needed",
                     (json_int_t)growth->maxmemory_needed, "crosses_guard", growth->crosses_guard);
}

bool forecast_write_json(const struct server_state *server, const struct forecast *forecast,
                         FILE *out, struct hv_error *error) {
    json_t *document = json_pack("{si sI sI sI sf s[]}", "format", FORECAST_FORMAT, "keys",
                                 (json_int_t)forecast->keys, "used", (json_int_t)server->used,
                                 "maxmemory", (json_int_t)server->maxmemory, "guard",
                                 percent(server->guard, HV_WHOLE), "forecast");
    bool ok = document != NULL;
    for (size_t i = 0; ok && i < forecast->count; i++) {
        ok = json_array_append_new(json_object_get(document, "forecast"),
                                   growth_to_json(&forecast->growths[i])) == 0;
    }
    ok = ok ? json_write(document, out, error) : out_of_memory(error);
    json_decref(document);
    return ok;
}
