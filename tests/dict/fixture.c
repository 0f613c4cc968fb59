#include "fixture.h"

#include "addresses.h"

#include <string.h>

hvdict *dict;
struct world world;

void *world_allocate(void *context, size_t bytes) {
    (void)context;
    if (++world.allocations == world.fail_at) {
        return NULL;
    }
    const bool far = world.far_every != 0 && world.allocations % world.far_every == 0;
    size_t *block = allocate_at(far, sizeof *block + bytes);
    cr_assert_not_null(block);
    *block = bytes;
    world.allocated += bytes;
    return memset(block + 1, 0xa5, bytes);
}

static void *allocate_table(void *context, size_t bytes) {
    world.last_table_bytes = bytes;
    void *block = world.fail_tables ? NULL : world_allocate(context, bytes);
    return block ? memset(block, 0, bytes) : NULL;
}

void world_release(void *context, void *block, size_t bytes) {
    (void)context;
    size_t *header = (size_t *)block - 1;
    assert_number(bytes, *header);
    world.allocated -= bytes;
    explicit_bzero(block, bytes);
    release_at(header);
}

static size_t used(void *context) {
    const struct world *own = context;
    return own->pressure + (own->only_pressure ? 0 : own->allocated);
}

static size_t maxmemory(void *context) {
    return ((const struct world *)context)->maxmemory;
}

static bool child_alive(void *context) {
    return ((const struct world *)context)->child;
}

hvdict_config world_config(void) {
    static const uint8_t seed[HVDICT_SEED_BYTES] = {1, 2, 3};
    return (hvdict_config){.allocator = {world_allocate, allocate_table, world_release, NULL},
                           .owner = {used, maxmemory, child_alive, &world},
                           .seed = seed};
}

void open_with(hvdict_config config) {
    cr_assert_eq(hvdict_create(&config, &dict), HVDICT_OK);
}

void open_dict(void) {
    open_with(world_config());
}

uint64_t key_as_hash(void *context, const void *key, size_t length) {
    (void)context;
    uint64_t hash = 0;
    memcpy(&hash, key, length < sizeof hash ? length : sizeof hash);
    return hash;
}

void open_transparent(void) {
    hvdict_config config = world_config();
    config.type.hash = key_as_hash;
    open_with(config);
}

void close_dict(void) {
    hvdict_destroy(dict);
    assert_number(world.allocated, 0);
    world = (struct world){0};
}

hvdict_value number(uint64_t value) {
    return (hvdict_value){.u64 = value};
}

uint64_t key_of(const hvdict_entry *entry) {
    const hvdict_key key = hvdict_entry_key(entry);
    return key_as_hash(NULL, key.data, key.length);
}

void add_key(uint64_t key) {
    assert_number(hvdict_add(dict, &key, sizeof key, number(key)), HVDICT_OK);
}

void delete_key(uint64_t key) {
    cr_assert(hvdict_delete(dict, &key, sizeof key), "key %zu is missing", key);
}

void delete_entry(const hvdict_entry *entry) {
    const hvdict_key key = hvdict_entry_key(entry);
    cr_assert(hvdict_delete(dict, key.data, key.length));
}

bool has_key(uint64_t key) {
    return hvdict_peek(dict, &key, sizeof key) != NULL;
}

void add_keys(uint64_t from, uint64_t below) {
    for (uint64_t key = from; key < below; key++) {
        add_key(key);
    }
}

void delete_keys(uint64_t from, uint64_t below) {
    for (uint64_t key = from; key < below; key++) {
        delete_key(key);
    }
}

void assert_keys(uint64_t from, uint64_t below) {
    for (uint64_t key = from; key < below; key++) {
        cr_assert(has_key(key), "key %zu is missing", key);
    }
}

void settle(void) {
    cr_assert_not(hvdict_rehash(dict, SIZE_MAX));
    cr_assert_not(hvdict_is_rehashing(dict));
}

void fill_settled(uint64_t keys) {
    add_keys(0, keys);
    settle();
}

hvdict_stats stats(void) {
    return hvdict_get_stats(dict);
}

uint64_t next_random(uint64_t *state) {
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return *state >> 33;
}
