#include "contenders.h"

#include "../../dict/siphash.h"

#include <glib.h>
#include <htslib/khash.h>
#include <stdlib.h>
#include <string.h>

bool cheap_hash;

static const uint8_t seed[HVDICT_SEED_BYTES] = "sixteen bytes...";

static inline uint64_t hash_key(const struct key *key) {
    if (cheap_hash) {
        __extension__ const unsigned __int128 product =
            (unsigned __int128)(key->words[0] ^ key->words[1]) * UINT64_C(0x9e3779b97f4a7c15);
        return (uint64_t)product ^ (uint64_t)(product >> 64);
    }
    return siphash13(seed, (const uint8_t *)key, sizeof *key);
}

static inline bool same_key(const struct key *a, const struct key *b) {
    return memcmp(a, b, sizeof *a) == 0;
}

static struct key *copy_key(const struct key *key) {
    struct key *copy = malloc(sizeof *copy);
    require(copy, "malloc failed");
    *copy = *key;
    return copy;
}

/* ---- Ours ---- */

hvdict_config our_config;
hvdict *our_dict;

static uint64_t our_hash(void *context, const void *key, size_t length) {
    (void)context, (void)length;
    return hash_key(key);
}

static void our_create(void) {
    our_config.seed = seed;
    our_config.type.hash = cheap_hash ? our_hash : NULL;
    require(hvdict_create(&our_config, &our_dict) == HVDICT_OK, "hvdict_create failed");
}

static bool our_insert(const struct key *key) {
    return hvdict_add(our_dict, key, sizeof *key, (hvdict_value){.u64 = key->words[0]}) ==
           HVDICT_OK;
}

static bool our_find(const struct key *key) {
    return hvdict_find(our_dict, key, sizeof *key);
}

static size_t our_find_many(const struct key *keys, size_t count) {
    enum {
        BATCH = 64
    };
    size_t found = 0;
    for (size_t first = 0; first < count; first += BATCH) {
        const size_t size = count - first < BATCH ? count - first : BATCH;
        hvdict_key batch[BATCH];
        hvdict_entry *entries[BATCH];
        for (size_t i = 0; i < size; i++) {
            batch[i] = (hvdict_key){&keys[first + i], sizeof *keys};
        }
        found += hvdict_find_many(our_dict, batch, size, entries);
    }
    return found;
}

static bool our_remove(const struct key *key) {
    return hvdict_delete(our_dict, key, sizeof *key);
}

static void our_settle(void) {
    while (hvdict_rehash(our_dict, 1000)) {
    }
}

static void our_destroy(void) {
    hvdict_destroy(our_dict);
}

/* ---- Redis 7.0's, as exported by the redis-server that this library is preloaded into ---- */

struct redis_dict;

struct redis_dict_type {
    uint64_t (*hash)(const struct key *key);
    struct key *(*copy_key)(struct redis_dict *dict, const struct key *key);
    void *copy_value;
    int (*same_key)(struct redis_dict *dict, const struct key *a, const struct key *b);
    void (*free_key)(struct redis_dict *dict, struct key *key);
    void *unused[3];
};

struct redis_dict *dictCreate(const struct redis_dict_type *type);
int dictAdd(struct redis_dict *dict, const struct key *key, uintptr_t value);
void *dictFind(struct redis_dict *dict, const struct key *key);
int dictDelete(struct redis_dict *dict, const struct key *key);
int dictRehash(struct redis_dict *dict, int buckets);
void dictRelease(struct redis_dict *dict);

static struct redis_dict *redis_dict;

static struct key *redis_copy_key(struct redis_dict *dict, const struct key *key) {
    (void)dict;
    return copy_key(key);
}

static int redis_same_key(struct redis_dict *dict, const struct key *a, const struct key *b) {
    (void)dict;
    return same_key(a, b);
}

static void redis_free_key(struct redis_dict *dict, struct key *key) {
    (void)dict;
    free(key);
}

static void redis_create(void) {
    static const struct redis_dict_type type = {.hash = hash_key,
                                                .copy_key = redis_copy_key,
                                                .same_key = redis_same_key,
                                                .free_key = redis_free_key};
    redis_dict = dictCreate(&type);
}

static bool redis_insert(const struct key *key) {
    return dictAdd(redis_dict, key, key->words[0]) == 0;
}

static bool redis_find(const struct key *key) {
    return dictFind(redis_dict, key);
}

static bool redis_remove(const struct key *key) {
    return dictDelete(redis_dict, key) == 0;
}

static void redis_settle(void) {
    while (dictRehash(redis_dict, 1000)) {
    }
}

static void redis_destroy(void) {
    dictRelease(redis_dict);
}

/* ---- GLib ---- */

static GHashTable *glib_table;

static guint glib_hash(gconstpointer key) {
    return (guint)hash_key(key);
}

static gboolean glib_same_key(gconstpointer a, gconstpointer b) {
    return same_key(a, b);
}

static void glib_create(void) {
    glib_table = g_hash_table_new_full(glib_hash, glib_same_key, free, NULL);
}

static bool glib_insert(const struct key *key) {
    return g_hash_table_insert(glib_table, copy_key(key), (gpointer)key->words[0]);
}

static bool glib_find(const struct key *key) {
    return g_hash_table_contains(glib_table, key);
}

static bool glib_remove(const struct key *key) {
    return g_hash_table_remove(glib_table, key);
}

static void glib_destroy(void) {
    g_hash_table_destroy(glib_table);
}

/* ---- khash, with the keys in its own array ---- */

#define KHASH_HASH(key) ((khint_t)hash_key(&(key)))
#define KHASH_SAME(a, b) same_key(&(a), &(b))

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wconversion"
#pragma GCC diagnostic ignored "-Wsign-conversion"
KHASH_INIT(bench, struct key, uint64_t, 1, KHASH_HASH, KHASH_SAME) /* NOLINT: khash's own code */
#pragma GCC diagnostic pop

static khash_t(bench) * khash_table;

static void khash_create(void) {
    khash_table = kh_init(bench);
}

static bool khash_insert(const struct key *key) {
    int added = 0;
    const khint_t slot = kh_put(bench, khash_table, *key, &added);
    require(added >= 0, "kh_put failed");
    kh_value(khash_table, slot) = key->words[0];
    return added;
}

static bool khash_find(const struct key *key) {
    return kh_get(bench, khash_table, *key) != kh_end(khash_table);
}

static bool khash_remove(const struct key *key) {
    const khint_t slot = kh_get(bench, khash_table, *key);
    kh_del(bench, khash_table, slot);
    return slot != kh_end(khash_table);
}

static void khash_destroy(void) {
    kh_destroy(bench, khash_table);
}

const struct contender *contender_named(const char *name) {
    static const struct contender contenders[] = {
        {"hvdict", our_create, our_insert, our_find, our_remove, our_settle, our_destroy,
         our_find_many},
        {"Redis", redis_create, redis_insert, redis_find, redis_remove, redis_settle, redis_destroy,
         NULL},
        {"GLib", glib_create, glib_insert, glib_find, glib_remove, NULL, glib_destroy, NULL},
        {"khash", khash_create, khash_insert, khash_find, khash_remove, NULL, khash_destroy, NULL},
    };
    for (size_t i = 0; i < sizeof contenders / sizeof *contenders; i++) {
        if (strcmp(name, contenders[i].name) == 0) {
            return &contenders[i];
        }
    }
    return NULL;
}
