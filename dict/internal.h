/* The dict's representation, shared by its modules:
 *
 *   dict.c     creating, configuring and destroying; statistics
 *   entries.c  lookup, insert and delete
 *   resize.c   when to resize, the guard, and migration
 *   visit.c    iterators and the cursor scan
 *   sample.c   random entries
 *   layout.h   the bits of entries and links
 *   siphash.h  the ready-made hash */
#ifndef HVDICT_INTERNAL_H
#define HVDICT_INTERNAL_H

#include "hvdict.h"
#include "layout.h"
#include "siphash.h"

#define HIDDEN __attribute__((visibility("hidden")))
#define NOINLINE static __attribute__((noinline))

__extension__ typedef unsigned __int128 uint128;

enum {
    MIN_TABLE_SIZE = 4
};

#define MAX_TABLE_SIZE ((size_t)1 << HASH_BITS)

typedef struct table {
    chain_link *buckets; /* NULL when size is 0 */
    size_t size;
    size_t entries;
} table;

struct hvdict {
    table tables[2];     /* entries migrate from [0] to [1], which exists only meanwhile */
    size_t rehash_index; /* the buckets of tables[0] below this are empty */
    uint64_t changes;    /* moves on whenever a fast iterator would lose its place */

    /* The policy's loads as entry counts for the newest table, so that the common insert or delete
     * decides with one comparison. */
    size_t full_at;      /* an insert that finds this many entries must make room */
    size_t sparse_below; /* fewer entries than this call for a shrink */

    /* Key lengths. Each is COMPACT_BELOW, or 0 for none. */
    size_t compact_below; /* a shorter key gets a compact entry; 0 once an entry has been far */
    size_t quick_below;   /* the same while there is exactly one table: see lookup_quickly */

    sip_state hash_start;
    hvdict_type type;
    hvdict_allocator allocator;
    hvdict_owner owner;
    hvdict_policy policy;

    bool libc_tables;           /* they come from calloc, so their pages are ordinary ones */
    bool urgent;                /* this growth began at child_load, so a child does not pause it */
    size_t pauses;              /* while above 0, no entry changes table and no table is freed */
    hvdict_iterator *iterators; /* the safe ones */
    uint64_t random_state;
    hvdict_stats counters; /* only the resize counters are kept up to date */
};

static inline chain_link *table_bucket(const table *in, uint64_t hash) {
    return &in->buckets[hash & (in->size - 1)];
}

static inline void table_push(table *into, hvdict_entry *entry, uint64_t hash) {
    chain_push(table_bucket(into, hash), entry, hash);
    into->entries++;
}

ALWAYS_INLINE uint64_t ready_made_hash(const hvdict *dict, const void *key, size_t length) {
    return siphash_from(dict->hash_start, key, length, 1, 3);
}

/* Never calls the owner: an entry with the owner's hash is full. */
static inline uint64_t entry_hash(const hvdict *dict, const hvdict_entry *entry) {
    return is_compact(entry) ? ready_made_hash(dict, entry->tail, compact_length(entry))
                             : entry->tail[0].details.hash;
}

static inline bool is_rehashing(const hvdict *dict) {
    return dict->tables[1].size != 0;
}

/* The index of the table that takes new entries. */
static inline unsigned newest(const hvdict *dict) {
    return is_rehashing(dict) ? 1 : 0;
}

/* The size of the smaller table, or of the only one. */
static inline size_t smaller_size(const hvdict *dict) {
    const size_t newer = dict->tables[newest(dict)].size;
    return newer < dict->tables[0].size ? newer : dict->tables[0].size;
}

static inline size_t entry_count(const hvdict *dict) {
    return dict->tables[0].entries + dict->tables[1].entries;
}

/* The migration that every operation owes. */
static inline void migrate_step(hvdict *dict) {
    if (is_rehashing(dict)) {
        hvdict_rehash(dict, 1);
    }
}

/* A number below `bound`, by SplitMix64 and a widening multiplication; all 64 bits count. */
static inline uint64_t random_below(uint64_t *state, uint64_t bound) {
    uint64_t word = *state += UINT64_C(0x9e3779b97f4a7c15);
    word = (word ^ word >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    word = (word ^ word >> 27) * UINT64_C(0x94d049bb133111eb);
    return (uint64_t)((uint128)(word ^ word >> 31) * bound >> 64);
}

/* Recomputes full_at, sparse_below and quick_below, after what they depend on has changed. */
HIDDEN void hvdict_update_thresholds(hvdict *dict);

/* For an insert that finds full_at entries. False only if there is no table and none can be had. */
HIDDEN bool hvdict_make_room(hvdict *dict);

/* After a delete: frees an old table that is now empty, and starts a shrink if one is due. */
HIDDEN void hvdict_give_back_room(hvdict *dict);

/* Frees the buckets, if any, and zeroes the table. */
HIDDEN void hvdict_free_table(hvdict *dict, table *doomed);

#endif
