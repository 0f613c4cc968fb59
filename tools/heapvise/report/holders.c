#include "report/holders.h"

#include "base/fields.h"
#include "report/events.h"
#include "report/stack.h"

#include <inttypes.h>

static const json_t *holdings_of(const json_t *report) {
    return json_object_get(main_process(report), "holdings");
}

static uint64_t bytes_held(const json_t *holding, enum holding_moment moment) {
    return field_count(holding, moment == HELD_AT_PEAK ? "bytes_at_peak" : "bytes");
}

static void rank(struct holders *holders, struct holder holder) {
    size_t place = holders->ranked;
    for (; place > 0 && holders->top[place - 1].bytes < holder.bytes; place--) {
        if (place < HOLDERS_RANKED) {
            holders->top[place] = holders->top[place - 1];
        }
    }
    if (place < HOLDERS_RANKED) {
        holders->top[place] = holder;
    }
    holders->ranked += holders->ranked < HOLDERS_RANKED;
}

struct holders holders_rank(const json_t *report, enum holding_moment moment) {
    const json_t *holdings = holdings_of(report);
    struct holders holders = {
        .profiled = json_array_size(holdings) > 0,
        .when = moment == HELD_AT_PEAK          ? "at the peak"
                : field_flag(report, "running") ? "just now"
                                                : "at exit",
    };
    for (size_t i = 0; i < json_array_size(holdings); i++) {
        const json_t *holding = json_array_get(holdings, i);
        const uint64_t bytes = bytes_held(holding, moment);
        if (bytes) {
            holders.bytes += bytes;
            holders.sites++;
            rank(&holders, (struct holder){holding, bytes});
        }
    }
    return holders;
}

void say_holders(const struct holders *holders, FILE *out) {
    fprintf(out, "%s, %s call site%s held %s", holders->when, count_text(holders->sites).text,
            plural(holders->sites), size_text(holders->bytes).text);
}

/* The folded format separates frames with ';' and has no way to escape one, so a ';' in a name
 * becomes ':'. */
static ssize_t write_without_separators(void *out, const char *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) {
        fputc(bytes[i] == ';' ? ':' : bytes[i], out);
    }
    return (ssize_t)size;
}

bool holders_write_folded(const json_t *report, enum holding_moment moment, FILE *out,
                          struct hv_error *error) {
    const json_t *holdings = holdings_of(report);
    if (json_array_size(holdings) == 0) {
        return hv_fail(error,
                       "the report has no call sites: record them with `heapvise run --profile`");
    }
    FILE *names = fopencookie(out, "w", (cookie_io_functions_t){.write = write_without_separators});
    if (!names) {
        return out_of_memory(error);
    }
    setvbuf(names, NULL, _IONBF, 0);
    for (size_t i = 0; i < json_array_size(holdings); i++) {
        const json_t *holding = json_array_get(holdings, i);
        const json_t *stack = json_object_get(holding, "stack");
        if (!bytes_held(holding, moment)) {
            continue;
        }
        for (size_t depth = json_array_size(stack); depth > 0; depth--) {
            frame_write_name(json_array_get(stack, depth - 1), names);
            fputs(depth > 1 ? ";" : "", out);
        }
        fprintf(out, "%s %" PRIu64 "\n", json_array_size(stack) ? "" : "[unknown]",
                bytes_held(holding, moment));
    }
    fclose(names);
    return true;
}
