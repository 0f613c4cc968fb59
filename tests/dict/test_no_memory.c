/* Who owns a key or value that was handed over, when an allocation of the owner's allocator fails.
 * tests/dict_faults covers each operation and state, for keys and values that the dict copies. */
#include "fixture.h"

#include <string.h>

DICT_SUITE(no_memory);

enum {
    KEYS = 70
};

static void *copy_key(void *context, const void *key, size_t length) {
    void *copy = world_allocate(context, length);
    return copy ? memcpy(copy, key, length) : NULL;
}

static bool copy_value(void *context, hvdict_value value, hvdict_value *copy) {
    copy->ptr = copy_key(context, value.ptr, sizeof(uint64_t));
    return copy->ptr != NULL;
}

static void destroy_value(void *context, hvdict_value value) {
    world_release(context, value.ptr, sizeof(uint64_t));
}

/* A block of the caller's own, which is not one of the allocations under test. */
static uint64_t *boxed(uint64_t content) {
    const struct world before = world;
    world.fail_at = 0;
    uint64_t *box = copy_key(NULL, &content, sizeof content);
    world.fail_at = before.fail_at;
    world.allocations = before.allocations;
    return box;
}

static uint64_t value_at(uint64_t key) {
    const hvdict_entry *entry = hvdict_peek(dict, &key, sizeof key);
    return entry ? *(const uint64_t *)hvdict_entry_value(entry).ptr : 0;
}

/* The caller frees exactly what the header says is still its own. If the dict disagrees, the
 * fixture sees a leak or a double free. */
static void store(const hvdict_type *type, uint64_t id, uint64_t content) {
    const uint64_t old = value_at(id);
    hvdict_status status;
    do {
        settle();
        const size_t allocated = world.allocated;
        const hvdict_stats before = stats();
        uint64_t *key = boxed(id);
        uint64_t *value = boxed(content);
        status = hvdict_replace(dict, key, sizeof *key, (hvdict_value){.ptr = value});
        if (status != HVDICT_OK) {
            world_release(NULL, key, sizeof *key);
        }
        if (status == HVDICT_NO_MEMORY || type->copy_value) {
            world_release(NULL, value, sizeof *value);
        }
        if (status == HVDICT_NO_MEMORY) {
            cr_assert(before.size == 0 || stats().failed == before.failed,
                      "a failed resize failed the insert");
            assert_number(world.allocations, world.fail_at);
            assert_number(world.allocated, allocated);
            assert_number(stats().size, before.size);
            assert_number(hvdict_count(dict), before.tables[0].entries);
            assert_number(value_at(id), old);
        }
    } while (status == HVDICT_NO_MEMORY);
    assert_number(status, old ? HVDICT_REPLACED : HVDICT_OK);
}

/* Returns whether the workload got as far as the failing allocation. */
static bool survive(const hvdict_type *type, size_t fail_at) {
    world.fail_at = fail_at;
    hvdict_config config = world_config();
    config.type = *type;
    if (hvdict_create(&config, &dict) == HVDICT_NO_MEMORY) {
        cr_assert_null(dict);
        open_with(config);
    }
    for (uint64_t id = 0; id < 2 * KEYS; id++) {
        store(type, id % KEYS, id + 1);
    }
    const hvdict_status reserved = hvdict_reserve(dict, 1000);
    assert_number(reserved, world.allocations == fail_at ? HVDICT_NO_MEMORY : HVDICT_OK);
    for (uint64_t id = 0; id < KEYS; id++) {
        assert_number(value_at(id), KEYS + id + 1);
        settle();
        delete_key(id);
    }
    const bool reached = world.allocations >= fail_at;
    close_dict();
    return reached;
}

static void fail_each_allocation(hvdict_type type, size_t at_least) {
    type.destroy_value = destroy_value;
    size_t fail_at = 1;
    while (survive(&type, fail_at)) {
        fail_at++;
    }
    cr_assert_gt(fail_at, at_least);
}

Test(no_memory, with_keys_and_values_handed_over) {
    fail_each_allocation((hvdict_type){.key_by_pointer = true, .destroy_key = world_release}, KEYS);
}

Test(no_memory, with_keys_handed_over_and_values_copied) {
    fail_each_allocation((hvdict_type){.key_by_pointer = true,
                                       .destroy_key = world_release,
                                       .copy_value = copy_value},
                         3 * KEYS);
}
