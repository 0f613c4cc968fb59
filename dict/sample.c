/* Random entries.
 *
 * Both samplers draw *windows*. A window is a run of buckets in the smaller table, together with
 * every bucket of the larger table that maps onto the run. Which window an entry is in therefore
 * depends on its hash alone, not on how far migration has come. Runs are as wide as it takes to
 * hold about one entry, so a sparse table costs sequential reads and not more draws. Windows are
 * never taken side by side: evicting neighbours would leave gaps that skew later samples. */
#include "internal.h"

typedef struct windows {
    size_t count; /* a power of two */
    size_t width;
} windows;

static windows choose_windows(const hvdict *dict) {
    windows chosen = {smaller_size(dict), 1};
    while (chosen.count / 2 >= entry_count(dict)) {
        chosen.count /= 2;
        chosen.width *= 2;
    }
    return chosen;
}

/* Keeps an even choice of `room` among the entries offered to it, however many those are. */
typedef struct reservoir {
    hvdict_entry **kept;
    size_t room;
    size_t offered;
} reservoir;

static void offer_chain(hvdict *dict, reservoir *into, chain_link link) {
    for (hvdict_entry *entry = link_entry(link); entry; entry = next_entry(entry)) {
        size_t place = into->offered++;
        if (place >= into->room) {
            place = random_below(&dict->random_state, into->offered);
        }
        if (place < into->room) {
            into->kept[place] = entry;
        }
    }
}

/* Stores up to `room` of a window's entries, and returns how many it holds in all. */
static size_t draw_from(hvdict *dict, windows all, size_t window, hvdict_entry **kept,
                        size_t room) {
    reservoir drawn = {kept, room, 0};
    for (unsigned i = 0; i < 2; i++) {
        const table *from = &dict->tables[i];
        for (size_t run = window * all.width; run < from->size; run += all.count * all.width) {
            for (size_t bucket = run; bucket < run + all.width; bucket++) {
                offer_chain(dict, &drawn, from->buckets[bucket]);
            }
        }
    }
    return drawn.offered;
}

hvdict_entry *hvdict_random_entry(hvdict *dict) {
    migrate_step(dict);
    const size_t entries = entry_count(dict);
    if (entries == 0) {
        return NULL;
    }

    /* Accepting a window in proportion to its entries makes the draw uniform, except that the few
     * windows with more than `crowd` entries come up a little too seldom. */
    const windows all = choose_windows(dict);
    const size_t average = (entries + all.count - 1) / all.count;
    const size_t crowd = 2 * average + 2 < entries ? 2 * average + 2 : entries;
    for (;;) {
        hvdict_entry *entry = NULL;
        const size_t window = random_below(&dict->random_state, all.count);
        const size_t held = draw_from(dict, all, window, &entry, 1);
        if (random_below(&dict->random_state, crowd) < held) {
            return entry;
        }
    }
}

size_t hvdict_sample(hvdict *dict, hvdict_entry **entries, size_t count) {
    migrate_step(dict);
    if (count > entry_count(dict)) {
        count = entry_count(dict);
    }
    if (count == 0) {
        return 0;
    }

    /* An odd stride meets every window once before it meets any twice. */
    const windows all = choose_windows(dict);
    const size_t stride = random_below(&dict->random_state, all.count) | 1;
    size_t window = random_below(&dict->random_state, all.count);
    for (size_t stored = 0; stored < count; window = (window + stride) & (all.count - 1)) {
        stored += draw_from(dict, all, window, entries + stored, count - stored);
    }
    return count;
}
