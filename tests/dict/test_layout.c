/* Compact and full entries: what each costs, and that neither loses a key. */
#include "internal.h"

#include "fixture.h"

DICT_SUITE(layout);

enum {
    LONGEST = 130
};

static const char zeros[LONGEST];

static size_t bytes_asked(hvdict_type type, size_t length) {
    hvdict_config config = world_config();
    config.type = type;
    open_with(config);
    assert_number(hvdict_reserve(dict, 1), HVDICT_OK);
    const struct world before = world;
    assert_number(hvdict_add(dict, zeros, length, number(0)), HVDICT_OK);
    assert_number(world.allocations, before.allocations + 1);
    const size_t bytes = world.allocated - before.allocated;
    cr_assert(hvdict_delete(dict, zeros, length));
    assert_number(world.allocated, before.allocated);
    close_dict();
    return bytes;
}

Test(layout, each_type_asks_for_these_bytes_at_each_boundary_length) {
    static const struct {
        size_t length, ready_made, own_hash, by_pointer;
    } sizes[] = {{0, 16, 24, 32},  {1, 17, 25, 32},     {15, 31, 39, 32},
                 {16, 32, 40, 32}, {17, 33, 41, 32},    {62, 78, 86, 32},
                 {63, 87, 87, 32}, {126, 150, 150, 32}, {127, 159, 159, 40}};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        const size_t length = sizes[i].length;
        assert_number(bytes_asked((hvdict_type){0}, length), sizes[i].ready_made);
        assert_number(bytes_asked((hvdict_type){.hash = key_as_hash}, length), sizes[i].own_hash);
        assert_number(bytes_asked((hvdict_type){.key_by_pointer = true}, length),
                      sizes[i].by_pointer);
    }
}

/* The key of `length` zeros is present, and none that differs from it in one byte. */
static void assert_only_zeros(size_t length) {
    char key[LONGEST] = {0};
    const hvdict_entry *entry = hvdict_peek(dict, key, length);
    cr_assert_not_null(entry, "length %zu", length);
    assert_number(hvdict_entry_key(entry).length, length);
    assert_number(hvdict_entry_value(entry).u64, length);
    assert_number((uintptr_t)hvdict_entry_key(entry).data % 8, 0);
    for (size_t i = 0; i < length; i++) {
        for (key[i] = 1; key[i] < 30; key[i]++) {
            cr_assert_null(hvdict_peek(dict, key, length), "byte %zu of %zu", i, length);
        }
        key[i] = 0;
    }
}

static void assert_every_length(void) {
    for (size_t length = 0; length < LONGEST; length++) {
        assert_only_zeros(length);
    }
}

/* Four long chains fill their filters, so that nearly every lookup compares keys. */
Test(layout, keys_of_every_length_are_told_apart_before_during_and_after_migration) {
    open_dict();
    world.maxmemory = 1;
    for (size_t length = 0; length < LONGEST; length++) {
        assert_number(hvdict_add(dict, zeros, length, number(length)), HVDICT_OK);
    }
    assert_every_length();
    world.maxmemory = 0;
    assert_number(hvdict_maintain(dict, 0), HVDICT_OK);
    cr_assert(hvdict_rehash(dict, 2));
    assert_every_length();
    settle();
    assert_every_length();
    for (size_t length = 0; length < LONGEST; length++) {
        cr_assert(hvdict_delete(dict, zeros, length));
    }
    close_dict();
}

Test(layout, deleting_an_absent_key_spares_the_head_of_its_chain) {
    open_dict();
    world.maxmemory = 1;
    for (size_t length = 8; length <= 24; length += 8) {
        uint64_t key[3] = {0};
        for (; key[0] < 100; key[0]++) {
            assert_number(hvdict_add(dict, key, length, number(0)), HVDICT_OK);
        }
        for (; key[0] < 200; key[0]++) {
            cr_assert_not(hvdict_delete(dict, key, length));
        }
    }
    assert_number(hvdict_count(dict), 300);
    close_dict();
}

static void count_call(void *calls, hvdict_value value) {
    (void)value;
    ++*(size_t *)calls;
}

Test(layout, deleting_a_compact_entry_destroys_its_value) {
    size_t calls = 0;
    hvdict_config config = world_config();
    config.type = (hvdict_type){.destroy_value = count_call, .context = &calls};
    open_with(config);
    fill_settled(100);
    delete_keys(0, 100);
    assert_number(calls, 100);
    close_dict();
}

Test(layout, a_safe_iterator_steps_past_a_deleted_head_of_a_chain) {
    open_dict();
    world.maxmemory = 1;
    add_keys(0, 40);
    hvdict_iterator iterator;
    hvdict_iterate_safe(dict, &iterator);
    const hvdict_entry *first = hvdict_next(&iterator);
    const hvdict_entry *second = next_entry(first);
    const hvdict_entry *third = next_entry(second);
    delete_entry(first);
    delete_entry(second);
    cr_assert_eq(hvdict_next(&iterator), third);
    hvdict_release_iterator(&iterator);
    close_dict();
}

static uint64_t counted_hash(void *calls, const void *key, size_t length) {
    ++*(size_t *)calls;
    return key_as_hash(NULL, key, length) * 2654435761U;
}

/* It may be slow, or may read a terminator that the dict's copy of the key lacks. */
Test(layout, the_owners_hash_is_called_once_an_operation_and_never_for_a_stored_key) {
    size_t calls = 0;
    hvdict_config config = world_config();
    config.type = (hvdict_type){.hash = counted_hash, .context = &calls};
    open_with(config);
    fill_settled(1000);
    delete_keys(0, 1000);
    cr_assert(stats().grows > 0 && stats().shrinks > 0);
    assert_number(calls, 2000);
    close_dict();
}

static chain_link exact_filter(const hvdict_entry *entry) {
    chain_link filter = 0;
    for (; entry; entry = next_entry(entry)) {
        const hvdict_key key = hvdict_entry_key(entry);
        filter |= filter_bits(hvdict_hash_bytes(world_config().seed, key.data, key.length));
    }
    return filter;
}

Test(layout, filters_of_compact_entries_stay_exact_through_migration_and_deletes) {
    open_dict();
    fill_settled(1024);
    delete_keys(200, 700);
    for (size_t bucket = 0; bucket < stats().size; bucket++) {
        chain_link link = dict->tables[0].buckets[bucket];
        for (; link_entry(link); link = link_entry(link)->next) {
            assert_number(link & LINK_FILTER, exact_filter(link_entry(link)));
        }
        assert_number(link & LINK_FILTER, 0);
    }
    close_dict();
}

Test(layout, a_full_tables_filters_turn_away_24_absent_keys_in_25) {
    enum {
        KEYS = 1 << 14
    };
    open_dict();
    fill_settled(KEYS);
    size_t let_through = 0;
    for (uint64_t key = KEYS; key < 2 * (uint64_t)KEYS; key++) {
        const uint64_t hash = ready_made_hash(dict, &key, sizeof key);
        let_through += link_may_hold(*table_bucket(&dict->tables[0], hash), filter_bits(hash));
    }
    cr_assert_lt(let_through, KEYS / 25);
    close_dict();
}
