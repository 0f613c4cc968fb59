/* Fails every allocation of every dict operation, in each state, through the real allocator. */
#include <heapvise_criterion.h>
#include <hvdict.h>
#include <stdlib.h>

TestSuite(dict_faults, .timeout = 120);

enum {
    KEYS = 256,
    FULL = 32, /* entries that fill a table */
    NEW_KEY = 200,
};

static hvdict *dict;
static uint64_t model[KEYS]; /* each key's value, or 0 if it is absent */

/* ---- Two types: one where the dict makes a single block of an entry, and one with three ---- */

static void *copy_key(void *context, const void *key, size_t length) {
    (void)context;
    void *copy = malloc(length);
    return copy ? memcpy(copy, key, length) : NULL;
}

static void destroy_key(void *context, void *key, size_t length) {
    (void)context, (void)length;
    free(key);
}

static bool copy_value(void *context, hvdict_value value, hvdict_value *copy) {
    copy->ptr = copy_key(context, &value.u64, sizeof value.u64);
    return copy->ptr != NULL;
}

static void destroy_value(void *context, hvdict_value value) {
    destroy_key(context, value.ptr, 0);
}

static bool copying;

static hvdict_status create(void) {
    static const uint8_t seed[HVDICT_SEED_BYTES] = {1};
    hvdict_config config = {.seed = seed};
    if (copying) {
        config.type = (hvdict_type){.key_by_pointer = true,
                                    .copy_key = copy_key,
                                    .destroy_key = destroy_key,
                                    .copy_value = copy_value,
                                    .destroy_value = destroy_value};
    }
    memset(model, 0, sizeof model);
    return hvdict_create(&config, &dict);
}

static void assert_intact(void) {
    size_t count = 0;
    for (uint64_t key = 0; key < KEYS; key++) {
        const hvdict_entry *entry = hvdict_peek(dict, &key, sizeof key);
        const hvdict_value value = entry ? hvdict_entry_value(entry) : (hvdict_value){0};
        cr_assert_eq(entry && copying ? *(uint64_t *)value.ptr : value.u64, model[key],
                     "key %" PRIu64 " is wrong", key);
        count += entry != NULL;
    }
    cr_assert_eq(hvdict_count(dict), count);
}

/* ---- Operations, each of which keeps the model in step ---- */

static void note(uint64_t key, uint64_t value, hvdict_status status, hvdict_status success) {
    cr_assert(status == success || (status == HVDICT_NO_MEMORY && heapvise_faulted()), "%s",
              hvdict_status_text(status));
    model[key] = status == success ? value : model[key];
}

static void add_key(uint64_t key) {
    note(key, key + 1, hvdict_add(dict, &key, sizeof key, (hvdict_value){.u64 = key + 1}),
         model[key] ? HVDICT_EXISTS : HVDICT_OK);
}

static void delete_key(uint64_t key) {
    cr_assert_eq(hvdict_delete(dict, &key, sizeof key), model[key] != 0);
    model[key] = 0;
}

static void add(void) {
    add_key(NEW_KEY);
    add_key(0);
}

static void add_or_find(void) {
    const uint64_t key = NEW_KEY;
    hvdict_entry *entry = NULL;
    note(key, 7, hvdict_add_or_find(dict, &key, sizeof key, (hvdict_value){.u64 = 7}, &entry),
         HVDICT_OK);
    cr_assert_eq(entry, hvdict_peek(dict, &key, sizeof key));
}

static void replace(void) {
    for (uint64_t key = 0; key <= NEW_KEY; key += NEW_KEY) {
        note(key, 8, hvdict_replace(dict, &key, sizeof key, (hvdict_value){.u64 = 8}),
             model[key] ? HVDICT_REPLACED : HVDICT_OK);
    }
}

static void set_value(void) {
    const uint64_t key = 0;
    hvdict_entry *entry = hvdict_find(dict, &key, sizeof key);
    if (entry) {
        note(key, 9, hvdict_set_value(dict, entry, (hvdict_value){.u64 = 9}), HVDICT_OK);
    }
}

static void delete_all(void) {
    for (uint64_t key = 0; key < KEYS; key++) {
        delete_key(key);
    }
}

static void unlink_all(void) {
    for (uint64_t key = 0; key < KEYS; key++) {
        hvdict_entry *entry = hvdict_unlink(dict, &key, sizeof key);
        cr_assert_eq(entry != NULL, model[key] != 0);
        hvdict_free_unlinked(dict, entry);
        model[key] = 0;
    }
}

static void note_resize(hvdict_status status) {
    cr_assert_eq(status == HVDICT_NO_MEMORY, heapvise_faulted(), "%s", hvdict_status_text(status));
}

static void reserve(void) {
    note_resize(hvdict_reserve(dict, 5000));
}

static void shrink_to_fit(void) {
    note_resize(hvdict_shrink_to_fit(dict));
}

static void maintain(void) {
    note_resize(hvdict_maintain(dict, 0));
}

static void clear(void) {
    hvdict_clear(dict);
    memset(model, 0, sizeof model);
}

static void count_visit(void *context, hvdict_entry *entry) {
    (void)entry;
    ++*(size_t *)context;
}

static void read_and_migrate(void) {
    HEAPVISE_ASSERT_FAULTS (0, "fail=always") {
        size_t visits = 0;
        for (uint64_t cursor = 0; (cursor = hvdict_scan(dict, cursor, count_visit, &visits));) {
        }
        hvdict_iterator iterator;
        hvdict_iterate_safe(dict, &iterator);
        while (hvdict_next(&iterator)) {
            visits++;
        }
        cr_assert_eq(hvdict_release_iterator(&iterator), HVDICT_OK);
        cr_assert_eq(visits, 2 * hvdict_count(dict));
        hvdict_entry *entries[4];
        const uint64_t key = 0;
        cr_assert_eq(hvdict_find_many(dict, &(hvdict_key){&key, sizeof key}, 1, entries),
                     model[key] != 0);
        cr_assert_eq(hvdict_sample(dict, entries, 4) != 0, visits != 0);
        cr_assert_eq(hvdict_random_entry(dict) != NULL, visits != 0);
        (void)hvdict_rehash(dict, SIZE_MAX / 16);
    }
}

static void (*const operations[])(void) = {
    add,     add_or_find,   replace,  set_value, delete_all,       unlink_all,
    reserve, shrink_to_fit, maintain, clear,     read_and_migrate,
};

/* ---- States ---- */

static void settle(void) {
    while (hvdict_rehash(dict, 100)) {
    }
}

static void empty(void) {
    cr_assert_eq(hvdict_get_stats(dict).size, 0);
}

static void about_to_grow(void) {
    for (uint64_t key = 0; key < FULL; key++) {
        add_key(key);
        settle();
    }
    cr_assert_gt(hvdict_pending_growth_bytes(dict), 0);
}

static void rehashing(void) {
    about_to_grow();
    add_key(FULL);
    (void)hvdict_rehash(dict, 4);
    const hvdict_stats stats = hvdict_get_stats(dict);
    cr_assert(stats.tables[1].size > stats.tables[0].size && stats.rehash_index > 0);
}

static void about_to_shrink(void) {
    about_to_grow();
    cr_assert_eq(hvdict_reserve(dict, 1024), HVDICT_OK);
    settle();
}

static void shrinking(void) {
    about_to_shrink();
    delete_key(1);
    (void)hvdict_rehash(dict, 4);
    const hvdict_stats stats = hvdict_get_stats(dict);
    cr_assert(stats.tables[1].size && stats.tables[1].size < stats.tables[0].size);
}

/* Inserts follow each operation, to show that the dict still works while memory stays short; they
 * also give every run something to fail. Then memory comes back, and the dict must catch up. */
static void fail_each_allocation_of(void (*operation)(void), void (*state)(void)) {
    HEAPVISE_EACH_FAILURE ("always")
        HEAPVISE_ASSERT_NO_LEAKS () {
            HEAPVISE_WITH ("fail=off") {
                cr_assert_eq(create(), HVDICT_OK);
                state();
            }
            operation();
            assert_intact();
            add_key(NEW_KEY + 1);
            add_key(NEW_KEY + 2);
            assert_intact();
            HEAPVISE_WITH ("fail=off") {
                settle();
                add_key(NEW_KEY + 3);
                cr_assert_neq(model[NEW_KEY + 3], 0);
                cr_assert_leq(hvdict_count(dict), hvdict_get_stats(dict).size);
                assert_intact();
            }
            hvdict_destroy(dict);
        }
}

static void fail_every_operation(void (*state)(void)) {
    for (size_t i = 0; i < 2 * sizeof operations / sizeof *operations; i++) {
        copying = i % 2;
        fail_each_allocation_of(operations[i / 2], state);
    }
}

Test(dict_faults, an_empty_dict_survives) {
    fail_every_operation(empty);
}

Test(dict_faults, a_dict_about_to_grow_survives) {
    fail_every_operation(about_to_grow);
}

Test(dict_faults, a_rehashing_dict_survives) {
    fail_every_operation(rehashing);
}

Test(dict_faults, a_dict_about_to_shrink_survives) {
    fail_every_operation(about_to_shrink);
}

Test(dict_faults, a_shrinking_dict_survives) {
    fail_every_operation(shrinking);
}

Test(dict_faults, a_failed_create_leaves_nothing) {
    HEAPVISE_EACH_FAILURE ("always")
        HEAPVISE_ASSERT_NO_LEAKS () {
            const hvdict_status status = create();
            cr_assert_eq(status, heapvise_faulted() ? HVDICT_NO_MEMORY : HVDICT_OK);
            cr_assert_eq(dict == NULL, heapvise_faulted());
            hvdict_destroy(dict);
        }
}

Test(dict_faults, a_failed_growth_does_not_fail_the_insert) {
    cr_assert_eq(create(), HVDICT_OK);
    about_to_grow();
    HEAPVISE_ASSERT_FAULTS (1, "fail=call:calloc")
        add_key(NEW_KEY);
    cr_assert_neq(model[NEW_KEY], 0);
    cr_assert_eq(hvdict_get_stats(dict).size, FULL);
    assert_intact();
    hvdict_destroy(dict);
}
