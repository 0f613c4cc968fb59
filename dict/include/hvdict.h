/* hvdict: a chained hash table that rehashes incrementally, and that refuses to grow when the new
 * table would take its owner too close to maxmemory. Link with libhvdict.a; it needs only libc.
 *
 * Words. A *table* is one zeroed allocation of *size* 8-byte buckets; size is a power of two, 4 at
 * the least. *Load* is entries / size. A resize allocates a second table, and *migration* then
 * moves the entries over a bucket at a time. The *owner* is the program that uses the dict.
 *
 * Threads. There is no global state, so different dicts are independent. One dict needs the
 * caller's lock; functions that take a `const hvdict *` write nothing and may share a read lock.
 *
 * Failure. Nothing aborts. A call that returns HVDICT_NO_MEMORY has changed no key or value, has
 * leaked nothing, and has taken neither the caller's key nor the caller's value. A resize that is
 * refused or fails never fails an insert.
 *
 * Keys are (pointer, length) pairs; the pointer may be NULL when the length is 0. An entry never
 * moves: a pointer to it, or to its key, is valid until that entry is deleted.
 *
 * Callbacks must not change the dict that called them, except for a scan's. Those of hvdict_owner
 * may call its const functions. */
#ifndef HVDICT_H
#define HVDICT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct hvdict hvdict;
typedef struct hvdict_entry hvdict_entry;

typedef union hvdict_value {
    void *ptr;
    uint64_t u64;
    int64_t i64;
    double f64;
} hvdict_value;

typedef enum hvdict_status {
    HVDICT_OK,         /* Done. For a resize: the new table is allocated. */
    HVDICT_EXISTS,     /* The key is present already; nothing changed. */
    HVDICT_REPLACED,   /* The key is present already, and now has the new value. */
    HVDICT_NOT_NEEDED, /* The table has a suitable size already. */
    HVDICT_REFUSED,    /* The guard refused the growth. */
    HVDICT_DEFERRED,   /* A forked child is alive. */
    HVDICT_BUSY,       /* An earlier resize is still migrating. */
    HVDICT_NO_MEMORY,  /* An allocation or a copy callback failed. */
    HVDICT_INVALID,    /* The configuration or policy breaks a rule stated here. */
    HVDICT_NO_ENTROPY, /* getrandom(2) failed, so the hash could not be keyed. */
    HVDICT_MISUSE,     /* The dict changed under a fast iterator. */
} hvdict_status;

/* A static English phrase, never NULL. */
const char *hvdict_status_text(hvdict_status status);

/* ---- Creating ---- */

/* What keys and values are. Every member is optional, and all zeros is the ready-made type:
 * binary-safe byte strings, copied into the entry and hashed with randomly keyed SipHash-1-3.
 *
 * With a copy callback the dict stores a copy, and the caller keeps the original. Without one it
 * stores what it was given, and owns that from the moment the call succeeds. Either way, the
 * destroy callback runs once on what was stored. */
typedef struct hvdict_type {
    /* Equal keys must hash alike. The low 56 bits are kept, and the lowest choose the bucket. */
    uint64_t (*hash)(void *context, const void *key, size_t length);
    /* Needs `hash`. The default compares lengths and bytes. */
    bool (*equal)(void *context, const void *a, size_t a_length, const void *b, size_t b_length);
    /* false: the key's bytes are copied into the entry, 8-byte aligned.
     * true: the entry holds a pointer. copy_key and destroy_key need this. */
    bool key_by_pointer;
    void *(*copy_key)(void *context, const void *key, size_t length); /* NULL means no memory */
    void (*destroy_key)(void *context, void *key, size_t length);
    bool (*copy_value)(void *context, hvdict_value value, hvdict_value *copy); /* false: likewise */
    void (*destroy_value)(void *context, hvdict_value value);
    void *context;
} hvdict_type;

/* Give all three functions, or none for malloc, calloc and free. Blocks must be 8-byte aligned, and
 * may lie at any address. Entries at 2^48 or above, which includes tagged ones, are larger and
 * slower. `release` gets the size that was requested, and never a null block. */
typedef struct hvdict_allocator {
    void *(*allocate)(void *context, size_t bytes);        /* the dict itself, and each entry */
    void *(*allocate_zeroed)(void *context, size_t bytes); /* tables, and nothing else */
    void (*release)(void *context, void *block, size_t bytes);
    void *context;
} hvdict_allocator;

/* What the dict asks its owner. Each is optional. They are called only when a resize is due or
 * under way, but then on every operation, so keep them cheap. */
typedef struct hvdict_owner {
    /* Bytes in use now, with the tables of every dict that shares the budget. */
    size_t (*used)(void *context);
    /* The budget; 0 means none. Needs `used`. */
    size_t (*maxmemory)(void *context);
    /* Whether a forked child shares this process's pages. */
    bool (*child_alive)(void *context);
    void *context;
} hvdict_owner;

/* When to resize. Start from hvdict_default_policy(). All figures must be finite. */
typedef struct hvdict_policy {
    /* 1: an insert at this load or above grows the table. Above 0. */
    double grow_load;
    /* 2: it grows to the first power of two >= grow_factor x entries / grow_load. Above 1. */
    double grow_factor;
    /* 0.1: shrink below this load. 0 is never; at most grow_load / (2 x grow_factor), so that a
     * table that has just grown is not due to shrink. */
    double shrink_load;
    /* 5: stands in for grow_load while a child is alive. At least grow_load. */
    double child_load;
    /* 0 (off): an insert that takes the load past this grows despite the guard. Not negative. */
    double max_load;
    /* 90: refuse growth when used + new table >= this share of maxmemory. 0 is off; at most 100. */
    unsigned guard_percent;
} hvdict_policy;

enum {
    HVDICT_SEED_BYTES = 16
};

/* All zeros is a valid configuration. Everything is copied; only the contexts must stay alive. */
typedef struct hvdict_config {
    hvdict_type type;
    hvdict_allocator allocator;
    hvdict_owner owner;
    const hvdict_policy *policy; /* NULL for the defaults */
    /* HVDICT_SEED_BYTES that key the hash and the sampling, for a repeatable run. NULL draws them
     * from the kernel; anyone who knows the seed can flood the table. */
    const uint8_t *seed;
} hvdict_config;

/* `config` may be NULL. No table is allocated until the first insert.
 * Returns OK, or INVALID, NO_MEMORY or NO_ENTROPY with *dict set to NULL. */
hvdict_status hvdict_create(const hvdict_config *config, hvdict **dict);

/* Destroys every entry, then the dict. Release its iterators first. NULL is ignored. */
void hvdict_destroy(hvdict *dict);

/* Destroys every entry and frees both tables. Keeps the policy and counters. Cannot fail. */
void hvdict_clear(hvdict *dict);

hvdict_policy hvdict_default_policy(void);
hvdict_policy hvdict_get_policy(const hvdict *dict);

/* Applies from the next operation. Returns OK, or INVALID with nothing changed. */
hvdict_status hvdict_set_policy(hvdict *dict, const hvdict_policy *policy);

/* ---- Keys and values ----
 * During a resize, each of these that takes a key and a non-const dict first migrates a bucket. */

/* Returns OK, EXISTS or NO_MEMORY. Only OK takes the key and value. */
hvdict_status hvdict_add(hvdict *dict, const void *key, size_t length, hvdict_value value);

/* As hvdict_add, and sets *entry to the new entry (OK), the old one (EXISTS) or NULL. */
hvdict_status hvdict_add_or_find(hvdict *dict, const void *key, size_t length, hvdict_value value,
                                 hvdict_entry **entry);

/* Returns OK (added; takes the key and value), REPLACED (as hvdict_set_value; takes the value but
 * not the key) or NO_MEMORY (any old value stays). */
hvdict_status hvdict_replace(hvdict *dict, const void *key, size_t length, hvdict_value value);

/* NULL when absent. */
hvdict_entry *hvdict_find(hvdict *dict, const void *key, size_t length);

/* As hvdict_find, but never migrates or writes: for a forked child, or under a fast iterator. */
hvdict_entry *hvdict_peek(const hvdict *dict, const void *key, size_t length);

typedef struct hvdict_key {
    const void *data;
    size_t length;
} hvdict_key;

/* Sets entries[i] to what hvdict_find gives for keys[i], overlapping the cache misses of
 * neighbouring lookups. Returns how many were present. */
size_t hvdict_find_many(hvdict *dict, const hvdict_key *keys, size_t count, hvdict_entry **entries);

/* Destroys the entry and frees its memory at once; false when absent. `key` may be the entry's
 * own. May start a shrink, which allocates the smaller table, but cannot fail. */
bool hvdict_delete(hvdict *dict, const void *key, size_t length);

/* As hvdict_delete, but returns the entry intact; NULL when absent. The caller owns it, may read
 * it, and must pass it to hvdict_free_unlinked (which ignores NULL) before destroying the dict. */
hvdict_entry *hvdict_unlink(hvdict *dict, const void *key, size_t length);
void hvdict_free_unlinked(hvdict *dict, hvdict_entry *entry);

/* The key belongs to the entry, and has no terminating NUL added. */
hvdict_key hvdict_entry_key(const hvdict_entry *entry);
hvdict_value hvdict_entry_value(const hvdict_entry *entry);

/* Stores the value, then destroys the old one, even if it is the same. Allowed under any iterator.
 * Returns OK, or NO_MEMORY (only from copy_value) with the old value in place. */
hvdict_status hvdict_set_value(hvdict *dict, hvdict_entry *entry, hvdict_value value);

size_t hvdict_count(const hvdict *dict);

/* ---- Resizing ---- */

/* Grows so that `entries` fit without another resize. The guard applies, and max_load does not
 * lift it. A delete or hvdict_maintain shrinks the table again if it is still below shrink_load.
 * Returns OK, NOT_NEEDED, REFUSED, DEFERRED, BUSY or NO_MEMORY. */
hvdict_status hvdict_reserve(hvdict *dict, size_t entries);

/* Shrinks to the smallest table that holds the entries. The guard never refuses a shrink.
 * Returns OK, NOT_NEEDED, DEFERRED, BUSY or NO_MEMORY. */
hvdict_status hvdict_shrink_to_fit(hvdict *dict);

/* For the owner's timer: retries a growth that an insert could not make or starts a shrink that is
 * due, then migrates for `microseconds` (0: not at all). Returns what became of the resize: OK,
 * NOT_NEEDED, REFUSED, DEFERRED, NO_MEMORY, or BUSY if one was under way already. */
hvdict_status hvdict_maintain(hvdict *dict, uint64_t microseconds);

/* Migrate up to `buckets` chains, giving up after ten times as many empty buckets; or batches of
 * 100 until the time is spent. Both return whether another call would make progress: false when
 * migration is finished, and also when it is paused, by the owner or for a child. So an eviction
 * loop can try `if (hvdict_rehash(dict, 100)) continue;` first, to free an old table instead of
 * keys. */
bool hvdict_rehash(hvdict *dict, size_t buckets);
bool hvdict_rehash_for(hvdict *dict, uint64_t microseconds);

/* Stop and restart migration; the calls nest. A resize may still start, and its old table stays
 * until the pause ends. A forked child that pauses first can use hvdict_find, even in code it
 * shares with the parent, and dirty no table or entry. */
void hvdict_pause_rehash(hvdict *dict);
void hvdict_resume_rehash(hvdict *dict);

bool hvdict_is_rehashing(const hvdict *dict);

/* Bytes of the table that the next insert wants, if the guard and any child allow it. 0 when no
 * growth is due, which includes an empty dict and a resize under way. */
size_t hvdict_pending_growth_bytes(const hvdict *dict);

/* ---- Visiting ---- */

/* Lives in the caller's memory, so iterating cannot fail. Do not copy it or touch its members. */
typedef struct hvdict_iterator {
    const hvdict *dict;
    hvdict *paused;
    struct hvdict_iterator *sibling;
    hvdict_entry *upcoming;
    size_t bucket;
    uint64_t changes;
    unsigned table;
    unsigned tables_left;
} hvdict_iterator;

/* A safe iterator pauses migration and allows any change. It returns, once each, all entries that
 * are present throughout; it may or may not return those added meanwhile. */
void hvdict_iterate_safe(hvdict *dict, hvdict_iterator *iterator);

/* A fast iterator writes nothing to the dict, so it suits a forked child. If entries are added,
 * deleted or migrated (as hvdict_find may do), it ends early and its release reports that. */
void hvdict_iterate_fast(const hvdict *dict, hvdict_iterator *iterator);

/* NULL at the end. */
hvdict_entry *hvdict_next(hvdict_iterator *iterator);

/* Required for every iterator, used or not; harmless when repeated. Returns OK or MISUSE. */
hvdict_status hvdict_release_iterator(hvdict_iterator *iterator);

/* May add and delete any entries. */
typedef void hvdict_scan_fn(void *context, hvdict_entry *entry);

/* Visits the entries at `cursor`, perhaps none, and returns the next cursor. Start at 0 and stop
 * when 0 comes back. Every entry present throughout is visited, whatever resizes happen between
 * calls; after a shrink some may be visited twice. Any cursor value is safe. */
uint64_t hvdict_scan(hvdict *dict, uint64_t cursor, hvdict_scan_fn *visit, void *context);

/* A nearly uniform draw; NULL only when the dict is empty. Migrates a bucket first. */
hvdict_entry *hvdict_random_entry(hvdict *dict);

/* Stores min(count, hvdict_count) distinct random entries and returns that number. Cheaper than
 * repeated draws and a little less even: meant for eviction. Migrates a bucket first. */
size_t hvdict_sample(hvdict *dict, hvdict_entry **entries, size_t count);

/* ---- Statistics ---- */

typedef struct hvdict_table_stats {
    size_t size;
    size_t entries;
} hvdict_table_stats;

/* Counters run from creation and count attempts: each insert that retries a growth adds one. */
typedef struct hvdict_stats {
    /* [0] is the only or the older table. [1] is the newer one during a resize, else zeros. */
    hvdict_table_stats tables[2];
    size_t size;         /* of the newer table, or the only one */
    size_t rehash_index; /* buckets of tables[0] that have migrated */
    uint64_t grows;      /* started; the first table is not one */
    uint64_t shrinks;    /* started */
    uint64_t refused;    /* by the guard */
    uint64_t deferred;   /* for a child */
    uint64_t failed;     /* for want of memory */
    uint64_t forced;     /* grows that max_load took past the guard */
    uint64_t reversed;   /* shrinks undone because inserts outgrew the small table */
} hvdict_stats;

/* Takes constant time. */
hvdict_stats hvdict_get_stats(const hvdict *dict);

enum {
    HVDICT_HISTOGRAM_BINS = 50
};

typedef struct hvdict_histogram {
    size_t chains[HVDICT_HISTOGRAM_BINS]; /* buckets by chain length; the last bin is "or more" */
    size_t longest;
} hvdict_histogram;

/* Walks all of tables[table_index]. All zeros for a table that does not exist. */
hvdict_histogram hvdict_get_histogram(const hvdict *dict, unsigned table_index);

/* SipHash-1-3, the ready-made hash, for types that hash only part of a key or a folded form. */
uint64_t hvdict_hash_bytes(const uint8_t seed[HVDICT_SEED_BYTES], const void *data, size_t length);

#ifdef __cplusplus
}
#endif

#endif
