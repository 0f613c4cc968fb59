/* Seeded random operations, checked against a plain array. */
#include "addresses.h"
#include "fixture.h"

#include <string.h>

DICT_SUITE(model);

enum {
    KEYS = 1500,
    LONGEST_KEY = 160,
    PHASES = 150,
    PHASE_STEPS = 1500
};

static struct slot {
    const hvdict_entry *entry; /* NULL when absent; an entry must never move */
    uint64_t value;
    bool owed_to_scan;
    bool owed_to_iterator;
    bool iterated;
} model[KEYS];
static size_t model_count;
static uint64_t state;

static size_t below(size_t bound) {
    return next_random(&state) % bound;
}

/* A key is its number, padded with zeros to a length on either side of the long-key limit. */
static hvdict_key spell(uint64_t id) {
    static uint8_t spelled[KEYS][LONGEST_KEY];
    memcpy(spelled[id], &id, sizeof id);
    return (hvdict_key){spelled[id], 8 + id % (LONGEST_KEY - 8)};
}

static void check_entry(const hvdict_entry *entry, uint64_t id) {
    cr_assert_eq(entry, model[id].entry, "key %zu", id);
    if (!entry) {
        return;
    }
    const hvdict_key key = hvdict_entry_key(entry);
    assert_number(key.length, spell(id).length);
    cr_assert_eq(memcmp(key.data, spell(id).data, key.length), 0);
    assert_number(hvdict_entry_value(entry).u64, model[id].value);
}

static void put(uint64_t id) {
    const hvdict_key key = spell(id);
    const hvdict_value value = number(next_random(&state));
    const bool replacing = below(2);
    const hvdict_status status =
        (replacing ? hvdict_replace : hvdict_add)(dict, key.data, key.length, value);
    if (model[id].entry) {
        assert_number(status, replacing ? HVDICT_REPLACED : HVDICT_EXISTS);
        if (replacing) {
            model[id].value = value.u64;
        }
    } else if (status == HVDICT_OK) {
        model[id] =
            (struct slot){.entry = hvdict_peek(dict, key.data, key.length), .value = value.u64};
        cr_assert_not_null(model[id].entry);
        model_count++;
    } else {
        assert_number(status, HVDICT_NO_MEMORY);
        cr_assert(world.allocations == world.fail_at || (world.fail_tables && stats().size == 0));
    }
}

static void take(uint64_t id) {
    const hvdict_key key = spell(id);
    if (below(2)) {
        assert_number(hvdict_delete(dict, key.data, key.length), model[id].entry != NULL);
    } else {
        hvdict_entry *entry = hvdict_unlink(dict, key.data, key.length);
        check_entry(entry, id);
        hvdict_free_unlinked(dict, entry);
    }
    model_count -= model[id].entry != NULL;
    model[id] = (struct slot){0};
}

static void find_several(void) {
    hvdict_key keys[40];
    hvdict_entry *entries[40];
    const size_t count = below(40);
    const size_t first = below(KEYS - count);
    size_t present = 0;
    for (size_t i = 0; i < count; i++) {
        keys[i] = spell(first + i);
        present += model[first + i].entry != NULL;
    }
    assert_number(hvdict_find_many(dict, keys, count, entries), present);
    for (size_t i = 0; i < count; i++) {
        check_entry(entries[i], first + i);
    }
}

static void sample_several(void) {
    hvdict_entry *entries[8];
    const size_t count = hvdict_sample(dict, entries, 8);
    assert_number(count, model_count < 8 ? model_count : 8);
    for (size_t i = 0; i < count; i++) {
        check_entry(entries[i], key_of(entries[i]));
        for (size_t j = 0; j < i; j++) {
            cr_assert_neq(entries[i], entries[j]);
        }
    }
}

static void scanned(void *context, hvdict_entry *entry) {
    (void)context;
    check_entry(entry, key_of(entry));
    model[key_of(entry)].owed_to_scan = false;
    if (below(20) == 0) {
        (below(2) ? put : take)(below(KEYS));
    }
}

static uint64_t continue_scan(uint64_t cursor) {
    if (cursor == 0) {
        for (size_t id = 0; id < KEYS; id++) {
            cr_assert_not(model[id].owed_to_scan, "the scan missed key %zu", id);
            model[id].owed_to_scan = model[id].entry != NULL;
        }
    }
    return hvdict_scan(dict, cursor, scanned, NULL);
}

static void change_something(size_t put_percent) {
    if (below(100) < put_percent) {
        put(below(KEYS));
    } else if (model_count > 0 && below(4) != 0) {
        take(key_of(hvdict_random_entry(dict)));
    } else {
        take(below(KEYS));
    }
}

static void iterate(bool safe, size_t put_percent) {
    for (size_t id = 0; id < KEYS; id++) {
        model[id].owed_to_iterator = model[id].entry != NULL;
        model[id].iterated = false;
    }
    hvdict_iterator iterator;
    if (safe) {
        hvdict_iterate_safe(dict, &iterator);
    } else {
        hvdict_iterate_fast(dict, &iterator);
    }
    for (const hvdict_entry *entry; (entry = hvdict_next(&iterator));) {
        const uint64_t id = key_of(entry);
        check_entry(entry, id);
        cr_assert_not(model[id].iterated, "key %zu came twice", id);
        model[id].iterated = true;
        for (size_t changes = safe ? below(4) : 0; changes > 0; changes--) {
            change_something(put_percent);
        }
    }
    assert_number(hvdict_release_iterator(&iterator), HVDICT_OK);
    for (size_t id = 0; id < KEYS; id++) {
        cr_assert(model[id].iterated || !model[id].owed_to_iterator, "key %zu was missed", id);
    }
}

static void do_something_rare(size_t put_percent) {
    const size_t choice = below(100);
    if (choice < 30) {
        hvdict_maintain(dict, 0);
    } else if (choice < 40) {
        hvdict_rehash(dict, below(50));
    } else if (choice < 50) {
        hvdict_reserve(dict, below(4 * KEYS));
    } else if (choice < 60) {
        hvdict_shrink_to_fit(dict);
    } else if (choice < 80) {
        world.fail_at = world.allocations + 1 + below(3);
    } else if (choice < 99) {
        iterate(choice < 90, put_percent);
    } else {
        hvdict_clear(dict);
        memset(model, 0, sizeof model);
        model_count = 0;
    }
}

static void run_phase(uint64_t *cursor) {
    const size_t put_percent = below(2) ? 90 : 10;
    world.child = below(4) == 0;
    world.maxmemory = below(3) == 0 ? world.allocated + 1 : 0;
    world.fail_tables = below(10) == 0;
    SET_POLICY(max_load, below(2) ? 0 : 3);
    for (int step = 0; step < PHASE_STEPS; step++) {
        const size_t choice = below(100);
        const uint64_t id = below(KEYS);
        if (choice < 65) {
            change_something(put_percent);
        } else if (choice < 75) {
            check_entry(hvdict_find(dict, spell(id).data, spell(id).length), id);
        } else if (choice < 76) {
            find_several();
        } else if (choice < 79) {
            sample_several();
        } else if (choice < 99) {
            *cursor = continue_scan(*cursor);
        } else {
            do_something_rare(put_percent);
        }
        assert_number(hvdict_count(dict), model_count);
    }
    for (uint64_t id = 0; id < KEYS; id++) {
        check_entry(hvdict_peek(dict, spell(id).data, spell(id).length), id);
    }
}

static bool met_every_kind_of_resize(void) {
    const hvdict_stats seen = stats();
    return seen.grows && seen.shrinks && seen.refused && seen.deferred && seen.failed &&
           seen.forced && seen.reversed;
}

static void agree_with_model(hvdict_config config, uint64_t seed) {
    state = seed;
    open_with(config);
    uint64_t cursor = 0;
    for (int phase = 0; phase < PHASES || !met_every_kind_of_resize(); phase++) {
        cr_assert_lt(phase, 20 * PHASES, "some kind of resize never happens");
        run_phase(&cursor);
    }
    close_dict();
}

Test(model, agrees_for_the_ready_made_type) {
    agree_with_model(world_config(), 1);
}

Test(model, agrees_for_keys_held_by_pointer) {
    hvdict_config config = world_config();
    config.type.key_by_pointer = true;
    agree_with_model(config, 2);
}

#if FAR_ADDRESSES_EXIST
Test(model, agrees_when_a_third_of_the_entries_are_far) {
    world.far_every = 3;
    agree_with_model(world_config(), 4);
}
#endif

static uint64_t colliding_hash(void *context, const void *key, size_t length) {
    return key_as_hash(context, key, length) % 97 * 0x0101010101010101U;
}

Test(model, agrees_when_whole_hashes_collide) {
    hvdict_config config = world_config();
    config.type.hash = colliding_hash;
    agree_with_model(config, 3);
}
