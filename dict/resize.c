/* When to resize, the guard, and migration. */
#include "internal.h"

#include <sys/mman.h>
#include <time.h>

enum {
    EMPTY_VISITS_PER_BUCKET = 10,
    TIMER_BATCH = 100,
    DISCARD_SPAN = 256 * 1024, /* bytes; a multiple of any page size */
    PREFETCH_DEPTH = 3,        /* entries of a chain */
    PREFETCH_STRIDE = 6,       /* buckets */
    /* A shrink's table can start out full, so only a clear excess is worth turning back for. */
    REVERSAL_FACTOR = 2,
};

/* ---- Sizes ---- */

/* Saturates at MAX_TABLE_SIZE, which is more than any count reaches or any allocator grants. */
static size_t round_up(double amount) {
    if (amount >= (double)MAX_TABLE_SIZE) {
        return MAX_TABLE_SIZE;
    }
    const int64_t whole = (int64_t)amount;
    return (size_t)whole + ((double)whole < amount);
}

/* The fewest entries that put the table at `load` or above. */
static size_t entries_at(const table *measured, double load) {
    return round_up(load * (double)measured->size);
}

/* The smallest table that holds `entries` at no more than grow_load. */
static size_t size_for(const hvdict *dict, double entries) {
    const size_t buckets = round_up(entries / dict->policy.grow_load);
    if (buckets <= MIN_TABLE_SIZE) {
        return MIN_TABLE_SIZE;
    }
    return (size_t)1 << (64 - __builtin_clzll(buckets - 1));
}

static size_t least_growth(const hvdict *dict) {
    return size_for(dict, (double)(entry_count(dict) + 1));
}

static size_t wanted_growth(const hvdict *dict) {
    const double entries = (double)entry_count(dict);
    const double scaled = entries * dict->policy.grow_factor;
    return size_for(dict, scaled > entries + 1 ? scaled : entries + 1);
}

static size_t table_bytes(size_t size) {
    return size * sizeof(chain_link);
}

void hvdict_update_thresholds(hvdict *dict) {
    const table *older = &dict->tables[0];
    const table *newer = &dict->tables[1];
    const hvdict_policy *policy = &dict->policy;
    dict->quick_below = older->size != 0 && !is_rehashing(dict) ? dict->compact_below : 0;
    dict->sparse_below = 0;
    if (!is_rehashing(dict)) {
        dict->full_at = entries_at(older, policy->grow_load);
        if (older->size > MIN_TABLE_SIZE) {
            dict->sparse_below = entries_at(older, policy->shrink_load);
        }
    } else if (newer->size < older->size) {
        dict->full_at = entries_at(newer, REVERSAL_FACTOR * policy->grow_load);
    } else {
        dict->full_at = SIZE_MAX;
    }
}

/* ---- What the owner says ---- */

static bool child_alive(const hvdict *dict) {
    return dict->owner.child_alive && dict->owner.child_alive(dict->owner.context);
}

/* The owner's figures, read once for each decision. A maxmemory of 0 allows everything. */
typedef struct budget {
    size_t used;
    size_t maxmemory;
    unsigned percent;
} budget;

static budget read_budget(const hvdict *dict) {
    const hvdict_owner *owner = &dict->owner;
    budget now = {.percent = dict->policy.guard_percent};
    if (now.percent != 0 && owner->maxmemory) {
        now.maxmemory = owner->maxmemory(owner->context);
    }
    if (now.maxmemory != 0) {
        now.used = owner->used(owner->context);
    }
    return now;
}

static bool guard_allows(budget now, size_t size) {
    return now.maxmemory == 0 ||
           ((uint128)now.used + table_bytes(size)) * 100 < (uint128)now.maxmemory * now.percent;
}

/* ---- Migration ---- */

void hvdict_free_table(hvdict *dict, table *doomed) {
    if (doomed->buckets) {
        dict->allocator.release(dict->allocator.context, doomed->buckets,
                                table_bytes(doomed->size));
    }
    *doomed = (table){0};
}

static void finish_if_drained(hvdict *dict) {
    if (!is_rehashing(dict) || dict->tables[0].entries > 0 || dict->pauses > 0) {
        return;
    }
    hvdict_free_table(dict, &dict->tables[0]);
    dict->tables[0] = dict->tables[1];
    dict->tables[1] = (table){0};
    dict->rehash_index = 0;
    dict->changes++;
    hvdict_update_thresholds(dict);
}

/* Moving an entry writes to it, which makes the kernel copy a page that a child shares. */
static bool may_migrate(const hvdict *dict) {
    const table *newer = &dict->tables[1];
    return dict->pauses == 0 && (dict->urgent || !child_alive(dict) ||
                                 newer->entries >= entries_at(newer, dict->policy.child_load));
}

/* How much of an entry is read to move it: as far as the hash, or the key that gives it. */
static inline size_t bytes_to_migrate(const hvdict_entry *entry) {
    return is_compact(entry) ? compact_bytes(compact_length(entry)) : full_bytes(false, 0);
}

/* Entries lie all over the heap, but migration meets them in bucket order. So fetch the head of a
 * chain well ahead, its second entry once the head has had time to arrive, and then its third. Once
 * an entry has arrived its length is known, so fetch its end too. Unless this is inlined early, gcc
 * finds that it has no effect and drops the call. */
static inline __attribute__((always_inline)) void prefetch_ahead(const table *from, size_t index) {
    if (index + (size_t)PREFETCH_DEPTH * PREFETCH_STRIDE >= from->size) {
        return;
    }
#pragma GCC unroll 3
    for (size_t depth = 0; depth < PREFETCH_DEPTH; depth++) {
        const hvdict_entry *entry =
            link_entry(from->buckets[index + (PREFETCH_DEPTH - depth) * PREFETCH_STRIDE]);
        for (size_t step = 0; step < depth && entry; step++) {
            if (step + 1 == depth) {
                __builtin_prefetch((const char *)entry + bytes_to_migrate(entry) - 1);
            }
            entry = next_entry(entry);
        }
        if (entry) {
            __builtin_prefetch(entry, 1);
            __builtin_prefetch(entry->tail);
        }
    }
}

/* Freeing a big table stalls one operation while the kernel takes back all its pages. Migrated
 * buckets are zeros, which is what a discarded page reads as, so they can go a span at a time. */
static void discard_migrated(const table *from, size_t first, size_t end) {
    const uintptr_t mask = ~(uintptr_t)(DISCARD_SPAN - 1);
    const uintptr_t lowest = ((uintptr_t)from->buckets + DISCARD_SPAN - 1) & mask;
    const uintptr_t reached = (uintptr_t)&from->buckets[first] & mask;
    const uintptr_t start = reached > lowest ? reached : lowest;
    const uintptr_t stop = (uintptr_t)&from->buckets[end] & mask;
    if (start < stop) {
        (void)madvise((void *)start, stop - start, MADV_DONTNEED);
    }
}

static void migrate(hvdict *dict, size_t chains) {
    table *from = &dict->tables[0];
    const size_t first = dict->rehash_index;
    size_t empty_visits;
    if (__builtin_mul_overflow(chains, EMPTY_VISITS_PER_BUCKET, &empty_visits)) {
        empty_visits = SIZE_MAX;
    }

    while (chains > 0 && empty_visits > 0 && from->entries > 0) {
        const size_t index = dict->rehash_index++;
        prefetch_ahead(from, index);
        hvdict_entry *entry = link_entry(from->buckets[index]);
        if (!entry) {
            empty_visits--;
            continue;
        }
        from->buckets[index] = 0;
        while (entry) {
            hvdict_entry *next = next_entry(entry);
            table_push(&dict->tables[1], entry, entry_hash(dict, entry));
            from->entries--;
            entry = next;
        }
        chains--;
    }
    if (dict->libc_tables) {
        discard_migrated(from, first, dict->rehash_index);
    }
    dict->changes++;
}

bool hvdict_rehash(hvdict *dict, size_t buckets) {
    if (!is_rehashing(dict)) {
        return false;
    }
    const bool moving = may_migrate(dict);
    if (moving) {
        migrate(dict, buckets);
    }
    finish_if_drained(dict);
    return moving && is_rehashing(dict);
}

static uint64_t now_microseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

bool hvdict_rehash_for(hvdict *dict, uint64_t microseconds) {
    if (microseconds == 0) {
        return is_rehashing(dict) && may_migrate(dict);
    }
    const uint64_t start = now_microseconds();
    while (hvdict_rehash(dict, TIMER_BATCH)) {
        if (now_microseconds() - start >= microseconds) {
            return true;
        }
    }
    return false;
}

void hvdict_pause_rehash(hvdict *dict) {
    dict->pauses++;
}

void hvdict_resume_rehash(hvdict *dict) {
    if (dict->pauses > 0) {
        dict->pauses--;
    }
}

bool hvdict_is_rehashing(const hvdict *dict) {
    return is_rehashing(dict);
}

/* ---- Starting a resize ---- */

static hvdict_status counted(uint64_t *counter, hvdict_status status) {
    ++*counter;
    return status;
}

static bool at_child_load(const hvdict *dict, size_t entries) {
    return entries >= entries_at(&dict->tables[0], dict->policy.child_load);
}

static hvdict_status start_resize(hvdict *dict, size_t size) {
    chain_link *buckets =
        dict->allocator.allocate_zeroed(dict->allocator.context, table_bytes(size));
    if (!buckets) {
        return counted(&dict->counters.failed, HVDICT_NO_MEMORY);
    }

    const size_t old_size = dict->tables[0].size;
    if (size < old_size) {
        dict->counters.shrinks++;
    } else if (old_size != 0) {
        dict->counters.grows++;
    }
    dict->urgent = size > old_size && at_child_load(dict, entry_count(dict));
    dict->tables[old_size == 0 ? 0 : 1] = (table){buckets, size, 0};
    hvdict_update_thresholds(dict);
    finish_if_drained(dict);
    return HVDICT_OK;
}

/* `found` is how many entries the insert that calls for this growth found in the dict. */
static hvdict_status grow(hvdict *dict, size_t found) {
    if (child_alive(dict) && !at_child_load(dict, found)) {
        return counted(&dict->counters.deferred, HVDICT_DEFERRED);
    }

    /* The smaller table is tried first only so that a refusal, which recurs, is quick. */
    const budget now = read_budget(dict);
    const size_t least = least_growth(dict);
    if (guard_allows(now, least)) {
        const size_t wanted = wanted_growth(dict);
        return start_resize(dict, guard_allows(now, wanted) ? wanted : least);
    }

    const double max_load = dict->policy.max_load;
    if (max_load == 0 || (double)(found + 1) <= max_load * (double)dict->tables[0].size) {
        return counted(&dict->counters.refused, HVDICT_REFUSED);
    }
    const hvdict_status status = start_resize(dict, least);
    return status == HVDICT_OK ? counted(&dict->counters.forced, status) : status;
}

/* Inserts have outgrown a shrink's table while the big one is still here, so migrate the other way.
 * That allocates and moves nothing, so it is safe under the guard, a child and iterators. */
static void reverse_shrink(hvdict *dict) {
    const table big = dict->tables[0];
    dict->tables[0] = dict->tables[1];
    dict->tables[1] = big;
    dict->rehash_index = 0;
    dict->counters.reversed++;
    hvdict_update_thresholds(dict);
    for (hvdict_iterator *iterator = dict->iterators; iterator; iterator = iterator->sibling) {
        iterator->table ^= 1;
    }
}

bool hvdict_make_room(hvdict *dict) {
    if (dict->tables[0].size == 0) {
        return start_resize(dict, MIN_TABLE_SIZE) == HVDICT_OK;
    }
    if (is_rehashing(dict)) {
        reverse_shrink(dict);
    } else {
        grow(dict, entry_count(dict));
    }
    return true;
}

hvdict_status hvdict_reserve(hvdict *dict, size_t entries) {
    const size_t size = size_for(dict, (double)entries);
    if (entries == 0 || size <= dict->tables[newest(dict)].size) {
        return HVDICT_NOT_NEEDED;
    }
    if (is_rehashing(dict)) {
        return HVDICT_BUSY;
    }
    if (entry_count(dict) > 0 && child_alive(dict) && !at_child_load(dict, entry_count(dict))) {
        return counted(&dict->counters.deferred, HVDICT_DEFERRED);
    }
    if (size > MIN_TABLE_SIZE && !guard_allows(read_budget(dict), size)) {
        return counted(&dict->counters.refused, HVDICT_REFUSED);
    }
    return start_resize(dict, size);
}

hvdict_status hvdict_shrink_to_fit(hvdict *dict) {
    if (is_rehashing(dict)) {
        return HVDICT_BUSY;
    }
    const size_t size = size_for(dict, (double)entry_count(dict));
    if (size >= dict->tables[0].size) {
        return HVDICT_NOT_NEEDED;
    }
    if (child_alive(dict)) {
        return counted(&dict->counters.deferred, HVDICT_DEFERRED);
    }
    return start_resize(dict, size);
}

void hvdict_give_back_room(hvdict *dict) {
    finish_if_drained(dict);
    if (entry_count(dict) < dict->sparse_below) {
        hvdict_shrink_to_fit(dict);
    }
}

hvdict_status hvdict_maintain(hvdict *dict, uint64_t microseconds) {
    const size_t entries = entry_count(dict);
    hvdict_status status = HVDICT_NOT_NEEDED;
    if (is_rehashing(dict)) {
        status = HVDICT_BUSY;
    } else if (entries > dict->full_at) { /* a table that is merely full waits for an insert */
        status = grow(dict, entries - 1);
    } else if (entries < dict->sparse_below) {
        status = hvdict_shrink_to_fit(dict);
    }
    hvdict_rehash_for(dict, microseconds);
    return status;
}

size_t hvdict_pending_growth_bytes(const hvdict *dict) {
    const size_t entries = entry_count(dict);
    if (is_rehashing(dict) || entries == 0 || entries < dict->full_at) {
        return 0;
    }
    return table_bytes(wanted_growth(dict));
}
