/* The dict's representation, shared by its modules:
 *
 *   dict.c     creating, configuring and destroying; statistics
 *   entries.c  lookup, insert and delete
 *   resize.c   when to resize, the guard, and migration
 *   visit.c    iterators and the cursor scan
 *   sample.c   random entries
 *   siphash.h  the ready-made hash */
#ifndef HVDICT_INTERNAL_H
#define HVDICT_INTERNAL_H

#include "hvdict.h"

#include <assert.h>

#define HIDDEN __attribute__((visibility("hidden")))

__extension__ typedef unsigned __int128 uint128;

enum {
    MIN_TABLE_SIZE = 4,
    ADDRESS_BITS = 48,
    HASH_BITS = 56,
    LONG_KEY = 127, /* in short_length: the real length is the first word of the tail */
};

#define ADDRESS_MASK ((UINT64_C(1) << ADDRESS_BITS) - 1)
#define HASH_MASK ((UINT64_C(1) << HASH_BITS) - 1)
#define MAX_TABLE_SIZE ((size_t)1 << HASH_BITS)

/* A bucket, or an entry's pointer to the next. The low 48 bits are the entry's address. The high 16
 * are a Bloom filter of every entry from there to the end of the chain, so a search for an absent
 * key nearly always stops without touching an entry. A filter may have bits to spare, but never
 * lacks one. An empty chain is all zeros. */
typedef uint64_t chain_link;

struct hvdict_entry {
    chain_link next;
    uint64_t hash : HASH_BITS; /* kept so that migration never reads a key */
    uint64_t key_by_pointer : 1;
    uint64_t short_length : 7;
    hvdict_value value;
    /* The length, for a long key only; then the key's bytes, or a pointer to them. */
    union {
        size_t length;
        void *pointer;
    } tail[];
};

static_assert(sizeof(void *) == 8 && sizeof(size_t) == 8, "hvdict needs a 64-bit target");
static_assert(sizeof(chain_link) == 8, "a table is size x 8 bytes");
static_assert(sizeof(hvdict_entry) == 24, "with a 16-byte key, an entry fills a 48-byte chunk");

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

    uint8_t seed[HVDICT_SEED_BYTES];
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

static inline hvdict_entry *link_entry(chain_link link) {
    return (hvdict_entry *)(uintptr_t)(link & ADDRESS_MASK);
}

/* Two of the filter's bits. The multiplication draws them from the whole hash, since the entries of
 * a chain share their low bits and an owner's hash may have no high ones. */
static inline chain_link filter_bits(uint64_t hash) {
    const uint64_t mixed = hash * UINT64_C(0x9e3779b97f4a7c15);
    return (UINT64_C(1) << (mixed >> 60) | UINT64_C(1) << (mixed >> 56 & 15)) << ADDRESS_BITS;
}

static inline bool link_may_hold(chain_link link, chain_link bits) {
    return (link & bits) == bits;
}

/* The link that leads to `entry`, whose own `next` must be set already. */
static inline chain_link link_to(const hvdict_entry *entry) {
    return (uintptr_t)entry | filter_bits(entry->hash) | (entry->next & ~ADDRESS_MASK);
}

static inline chain_link *table_bucket(const table *in, uint64_t hash) {
    return &in->buckets[hash & (in->size - 1)];
}

static inline void table_push(table *into, hvdict_entry *entry) {
    chain_link *bucket = table_bucket(into, entry->hash);
    entry->next = *bucket;
    *bucket = link_to(entry);
    into->entries++;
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

/* Recomputes full_at and sparse_below, after the tables or the policy changed. */
HIDDEN void hvdict_update_thresholds(hvdict *dict);

/* For an insert that finds full_at entries. False only if there is no table and none can be had. */
HIDDEN bool hvdict_make_room(hvdict *dict);

/* After a delete: frees an old table that is now empty, and starts a shrink if one is due. */
HIDDEN void hvdict_give_back_room(hvdict *dict);

/* Frees the buckets, if any, and zeroes the table. */
HIDDEN void hvdict_free_table(hvdict *dict, table *doomed);

#endif
