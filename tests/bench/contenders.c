#include "contenders.h"

#include "../../dict/siphash.h"

#include <glib.h>
#include <htslib/khash.h>
#include <stdlib.h>
#include <string.h>

bool cheap_hash;
size_t key_length;

static const uint8_t seed[HVDICT_SEED_BYTES] = "sixteen bytes...";

static inline uint64_t value_of(const void *key) {
    return sip_load(key);
}

/* For the usual length, the other tables get a hash and a comparison that are compiled for it. */
static inline uint64_t hash_key(const void *key) {
    if (cheap_hash) {
        __extension__ const unsigned __int128 product =
            (unsigned __int128)(sip_load(key) ^ sip_load((const uint8_t *)key + 8)) *
            UINT64_C(0x9e3779b97f4a7c15);
        return (uint64_t)product ^ (uint64_t)(product >> 64);
    }
    return key_length == USUAL_KEY_LENGTH ? siphash13(seed, key, USUAL_KEY_LENGTH)
                                          : siphash13(seed, key, key_length);
}

static inline bool same_key(const void *a, const void *b) {
    return key_length == USUAL_KEY_LENGTH ? memcmp(a, b, USUAL_KEY_LENGTH) == 0
                                          : memcmp(a, b, key_length) == 0;
}

/* A block that begins with the key, and has `spare` bytes after it. */
static char *copy_key(const void *key, size_t spare) {
    char *copy = malloc(key_length + spare);
    require(copy, "malloc failed");
    return key_length == USUAL_KEY_LENGTH ? memcpy(copy, key, USUAL_KEY_LENGTH)
                                          : memcpy(copy, key, key_length);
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

static bool our_insert(const void *key) {
    return hvdict_add(our_dict, key, key_length, (hvdict_value){.u64 = value_of(key)}) == HVDICT_OK;
}

static bool our_find(const void *key) {
    return hvdict_find(our_dict, key, key_length);
}

static size_t our_find_many(const char *keys, size_t count) {
    enum {
        BATCH = 64
    };
    size_t found = 0;
    for (size_t first = 0; first < count; first += BATCH) {
        const size_t size = count - first < BATCH ? count - first : BATCH;
        hvdict_key batch[BATCH];
        hvdict_entry *entries[BATCH];
        for (size_t i = 0; i < size; i++) {
            batch[i] = (hvdict_key){keys + (first + i) * key_length, key_length};
        }
        found += hvdict_find_many(our_dict, batch, size, entries);
    }
    return found;
}

static bool our_remove(const void *key) {
    return hvdict_delete(our_dict, key, key_length);
}

static void our_settle(void) {
    while (hvdict_rehash(our_dict, 1000)) {
    }
}

static void our_reserve(size_t keys) {
    require(hvdict_reserve(our_dict, keys) == HVDICT_OK, "hvdict_reserve failed");
}

static void our_destroy(void) {
    hvdict_destroy(our_dict);
}

/* ---- Redis's, as exported by the redis-server that this library is preloaded into ---- */

struct redis_dict;

struct redis_dict_type {
    uint64_t (*hash)(const void *key);
    void *(*copy_key)(struct redis_dict *dict, const void *key);
    void *copy_value;
    int (*same_key)(struct redis_dict *dict, const void *a, const void *b);
    void (*free_key)(struct redis_dict *dict, void *key);
    void *unused[16]; /* 7.0 has three more members, and 8.0 about a dozen */
};

struct redis_dict *dictCreate(const struct redis_dict_type *type);
int dictAdd(struct redis_dict *dict, const void *key, uintptr_t value);
void *dictFind(struct redis_dict *dict, const void *key);
int dictDelete(struct redis_dict *dict, const void *key);
int dictRehash(struct redis_dict *dict, int buckets);
void dictRelease(struct redis_dict *dict);

static struct redis_dict *redis_dict;

static void *redis_copy_key(struct redis_dict *dict, const void *key) {
    (void)dict;
    return copy_key(key, 0);
}

static int redis_same_key(struct redis_dict *dict, const void *a, const void *b) {
    (void)dict;
    return same_key(a, b);
}

static void redis_free_key(struct redis_dict *dict, void *key) {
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

static bool redis_insert(const void *key) {
    return dictAdd(redis_dict, key, value_of(key)) == 0;
}

static bool redis_find(const void *key) {
    return dictFind(redis_dict, key);
}

static bool redis_remove(const void *key) {
    return dictDelete(redis_dict, key) == 0;
}

static void redis_settle(void) {
    while (dictRehash(redis_dict, 1000)) {
    }
}

static void redis_destroy(void) {
    dictRelease(redis_dict);
}

/* ---- Valkey 8.1's, as exported by valkey-server ----
 * It holds pointers to its user's entries. Here an entry is one block, the key and then the value,
 * which saves it a call to find the key. */

struct valkey_table;

struct valkey_table_type {
    void *key_of_entry;
    uint64_t (*hash)(const void *key);
    int (*keys_differ)(const void *a, const void *b);
    void (*free_entry)(void *entry);
    void *unused[7];
};

/* Weak, because redis-server has none of them. */
#define VALKEY __attribute__((weak))
VALKEY struct valkey_table *hashtableCreate(const struct valkey_table_type *type);
VALKEY int hashtableAdd(struct valkey_table *table, void *entry);
VALKEY int hashtableFind(struct valkey_table *table, const void *key, void **entry);
VALKEY int hashtableDelete(struct valkey_table *table, const void *key);
VALKEY int hashtableExpand(struct valkey_table *table, size_t entries);
VALKEY int hashtableIsRehashing(struct valkey_table *table);
VALKEY int hashtableRehashMicroseconds(struct valkey_table *table, uint64_t microseconds);
VALKEY void hashtableRelease(struct valkey_table *table);

/* Valkey's clock, which its main() would have started. The timed rehash reads it. */
VALKEY const char *monotonicInit(void);

static struct valkey_table *valkey_table;

static int valkey_keys_differ(const void *a, const void *b) {
    return !same_key(a, b);
}

static void valkey_create(void) {
    static const struct valkey_table_type type = {
        .hash = hash_key, .keys_differ = valkey_keys_differ, .free_entry = free};
    require(hashtableCreate && monotonicInit, "this server has no Valkey table");
    monotonicInit();
    valkey_table = hashtableCreate(&type);
}

static bool valkey_insert(const void *key) {
    char *entry = copy_key(key, sizeof(uint64_t));
    memcpy(entry + key_length, key, sizeof(uint64_t));
    return hashtableAdd(valkey_table, entry);
}

static bool valkey_find(const void *key) {
    void *entry;
    return hashtableFind(valkey_table, key, &entry);
}

static bool valkey_remove(const void *key) {
    return hashtableDelete(valkey_table, key);
}

static void valkey_settle(void) {
    while (hashtableIsRehashing(valkey_table)) {
        hashtableRehashMicroseconds(valkey_table, 1000);
    }
}

static void valkey_reserve(size_t keys) {
    require(hashtableExpand(valkey_table, keys), "hashtableExpand failed");
}

static void valkey_destroy(void) {
    hashtableRelease(valkey_table);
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

static bool glib_insert(const void *key) {
    return g_hash_table_insert(glib_table, copy_key(key, 0), (gpointer)value_of(key));
}

static bool glib_find(const void *key) {
    return g_hash_table_contains(glib_table, key);
}

static bool glib_remove(const void *key) {
    return g_hash_table_remove(glib_table, key);
}

static void glib_destroy(void) {
    g_hash_table_destroy(glib_table);
}

/* ---- khash, with the keys in its own array ---- */

struct key {
    uint8_t bytes[USUAL_KEY_LENGTH];
} __attribute__((aligned(8)));

#define KHASH_HASH(key) ((khint_t)hash_key(&(key)))
#define KHASH_SAME(a, b) same_key(&(a), &(b))

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wconversion"
#pragma GCC diagnostic ignored "-Wsign-conversion"
KHASH_INIT(bench, struct key, uint64_t, 1, KHASH_HASH, KHASH_SAME) /* NOLINT: khash's own code */
#pragma GCC diagnostic pop

static khash_t(bench) * khash_table;

static void khash_create(void) {
    require(key_length == sizeof(struct key), "khash is compiled for one key length");
    khash_table = kh_init(bench);
}

static bool khash_insert(const void *key) {
    int added = 0;
    const khint_t slot = kh_put(bench, khash_table, *(const struct key *)key, &added);
    require(added >= 0, "kh_put failed");
    kh_value(khash_table, slot) = value_of(key);
    return added;
}

static bool khash_find(const void *key) {
    return kh_get(bench, khash_table, *(const struct key *)key) != kh_end(khash_table);
}

static bool khash_remove(const void *key) {
    const khint_t slot = kh_get(bench, khash_table, *(const struct key *)key);
    kh_del(bench, khash_table, slot);
    return slot != kh_end(khash_table);
}

static void khash_destroy(void) {
    kh_destroy(bench, khash_table);
}

const struct contender *contender_named(const char *name) {
    static const struct contender contenders[] = {
        {"hvdict", our_create, our_insert, our_find, our_remove, our_settle, our_destroy,
         our_reserve, our_find_many},
        {"Redis", redis_create, redis_insert, redis_find, redis_remove, redis_settle, redis_destroy,
         NULL, NULL},
        {"Valkey", valkey_create, valkey_insert, valkey_find, valkey_remove, valkey_settle,
         valkey_destroy, valkey_reserve, NULL},
        {"GLib", glib_create, glib_insert, glib_find, glib_remove, NULL, glib_destroy, NULL, NULL},
        {"khash", khash_create, khash_insert, khash_find, khash_remove, NULL, khash_destroy, NULL,
         NULL},
    };
    for (size_t i = 0; i < sizeof contenders / sizeof *contenders; i++) {
        if (strcmp(name, contenders[i].name) == 0) {
            return &contenders[i];
        }
    }
    return NULL;
}
