/* Fills one C library's hash table. Usage: designs_c DESIGN. */
#include "designs.h"

#include <ck_hs.h>
#include <glib.h>
#include <htslib/khash.h>
#include <string.h>
#include <uthash.h>

#define STB_DS_IMPLEMENTATION
#include <stb/stb_ds.h>

/* The first field of GLib's private struct is the number of slots. A slot is a hash, a key and a
 * value, in three arrays. */
static void glib(void) {
    GHashTable *table = g_hash_table_new(g_direct_hash, g_direct_equal);
    for (uint64_t i = 0; i < KEYS; i++) {
        g_hash_table_insert(table, (void *)key_for(i), (void *)key_for(i + KEYS));
        table_has(*(const gsize *)table * (sizeof(guint) + 2 * sizeof(void *)));
    }
    g_hash_table_destroy(table);
}

/* NOLINTBEGIN: the libraries' macros */
KHASH_MAP_INIT_INT64(numbers, uint64_t)

static void khash(void) {
    khash_t(numbers) *table = kh_init(numbers);
    for (uint64_t i = 0; i < KEYS; i++) {
        int is_new = 0;
        const khint_t slot = kh_put(numbers, table, key_for(i), &is_new);
        kh_val(table, slot) = i;
        table_has(kh_n_buckets(table) * 16UL + kh_n_buckets(table) / 4);
    }
    kh_destroy(numbers, table);
}

static void ut(void) {
    struct item {
        uint64_t key;
        UT_hash_handle hh;
    } *items = NULL;
    for (uint64_t i = 0; i < KEYS; i++) {
        struct item *item = malloc(sizeof *item);
        item->key = key_for(i);
        HASH_ADD(hh, items, key, sizeof item->key, item);
        table_has(items->hh.tbl->num_buckets * sizeof(UT_hash_bucket));
    }
}

/* Its entries are in a vector, beside the hashed index. */
static void stb(void) {
    struct {
        uint64_t key, value;
    } *table = NULL;
    for (uint64_t i = 0; i < KEYS; i++) {
        const uint64_t key = key_for(i);
        hmput(table, key, i);
        const stbds_hash_index *index = stbds_header(table - 1)->hash_table;
        table_has(index->slot_count / STBDS_BUCKET_LENGTH * sizeof(stbds_hash_bucket));
    }
    hmfree(table);
}
/* NOLINTEND */

static void *ck_allocate(size_t bytes) {
    table_has(bytes);
    return malloc(bytes);
}

static void ck_free(void *block, size_t bytes, bool may_be_in_use) {
    (void)bytes;
    (void)may_be_in_use;
    free(block);
}

static unsigned long ck_hash(const void *key, unsigned long seed) {
    return key_for((uintptr_t)key + seed);
}

static void ck(void) {
    static struct ck_malloc allocator = {.malloc = ck_allocate, .free = ck_free};
    ck_hs_t set;
    if (!ck_hs_init(&set, CK_HS_MODE_SPMC | CK_HS_MODE_DIRECT, ck_hash, NULL, &allocator, 8, 0)) {
        abort();
    }
    for (uint64_t i = 0; i < KEYS; i++) {
        const void *key = (void *)key_for(i);
        ck_hs_put(&set, ck_hash(key, 0), key);
    }
    ck_hs_destroy(&set);
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*fill)(void);
    } designs[] = {
        {"glib", glib}, {"khash", khash}, {"uthash", ut}, {"stb_ds", stb}, {"ck_hs", ck}};
    for (size_t i = 0; argc == 2 && i < sizeof designs / sizeof *designs; i++) {
        if (strcmp(argv[1], designs[i].name) == 0) {
            designs[i].fill();
            return 0;
        }
    }
    return 2;
}
