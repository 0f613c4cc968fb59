/* Iterators and the cursor scan.
 *
 * A safe iterator is on its dict's list, so that a delete can step it past the deleted entry, a
 * clear can end it, and a reversed shrink can tell it that the tables have changed places. */
#include "internal.h"

void hvdict_iterate_fast(const hvdict *dict, hvdict_iterator *iterator) {
    *iterator = (hvdict_iterator){.dict = dict, .changes = dict->changes, .tables_left = 2};
}

void hvdict_iterate_safe(hvdict *dict, hvdict_iterator *iterator) {
    hvdict_iterate_fast(dict, iterator);
    iterator->paused = dict;
    iterator->sibling = dict->iterators;
    dict->iterators = iterator;
    hvdict_pause_rehash(dict);
}

static bool misused(const hvdict_iterator *iterator) {
    return iterator->dict && !iterator->paused && iterator->changes != iterator->dict->changes;
}

static hvdict_entry *take_upcoming(hvdict_iterator *iterator) {
    hvdict_entry *entry = iterator->upcoming;
    iterator->upcoming = next_entry(entry);
    return entry;
}

hvdict_entry *hvdict_next(hvdict_iterator *iterator) {
    if (misused(iterator)) {
        return NULL;
    }
    while (!iterator->upcoming) {
        if (iterator->tables_left == 0) {
            return NULL;
        }
        const table *current = &iterator->dict->tables[iterator->table];
        if (iterator->bucket < current->size && current->entries > 0) {
            iterator->upcoming = link_entry(current->buckets[iterator->bucket++]);
        } else {
            iterator->table ^= 1;
            iterator->bucket = 0;
            iterator->tables_left--;
        }
    }
    return take_upcoming(iterator);
}

hvdict_status hvdict_release_iterator(hvdict_iterator *iterator) {
    const hvdict_status status = misused(iterator) ? HVDICT_MISUSE : HVDICT_OK;
    if (iterator->paused) {
        hvdict_iterator **place = &iterator->paused->iterators;
        while (*place != iterator) {
            place = &(*place)->sibling;
        }
        *place = iterator->sibling;
        hvdict_resume_rehash(iterator->paused);
    }
    *iterator = (hvdict_iterator){0};
    return status;
}

/* Why a scan misses nothing.
 *
 * Read each hash backwards, lowest bit first, as a binary fraction. A bucket holds the hashes that
 * share their low bits, which is to say one interval of [0, 1). Doubling the table cuts every
 * interval in two, and halving it joins neighbours, but an entry keeps its place on that line. The
 * cursor is a point on the line, and all that lies before it has been visited. Each call visits the
 * whole interval around the cursor, and moves the cursor to that interval's end. After a shrink the
 * interval may begin before the cursor, which repeats entries; it can never begin after it.
 *
 * During a resize the interval is the smaller table's, and every bucket of the larger table that
 * lies inside it is visited too, whatever the cursor's higher bits are. */

/* Adds one to the cursor's bits under `mask`, carrying from the highest towards the lowest. */
static uint64_t interval_end(uint64_t cursor, uint64_t mask) {
    const uint64_t zeros = ~cursor & mask;
    if (zeros == 0) {
        return 0;
    }
    const uint64_t highest_zero = UINT64_C(1) << (63 - __builtin_clzll(zeros));
    return (cursor & (highest_zero - 1)) | highest_zero;
}

uint64_t hvdict_scan(hvdict *dict, uint64_t cursor, hvdict_scan_fn *visit, void *context) {
    if (entry_count(dict) == 0) {
        return 0;
    }
    /* Copies, because the callback may start or reverse a resize. Only a clear frees buckets. */
    const table tables[2] = {dict->tables[0], dict->tables[1]};
    const size_t stride = smaller_size(dict);

    hvdict_iterator iterator;
    hvdict_iterate_safe(dict, &iterator);
    for (unsigned i = 0; i < 2; i++) {
        for (size_t bucket = cursor & (stride - 1);
             bucket < tables[i].size && iterator.tables_left > 0; bucket += stride) {
            iterator.upcoming = link_entry(tables[i].buckets[bucket]);
            while (iterator.upcoming) {
                visit(context, take_upcoming(&iterator));
            }
        }
    }
    hvdict_release_iterator(&iterator);
    return interval_end(cursor, stride - 1);
}
