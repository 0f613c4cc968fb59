/* Entries at addresses that do not fit in an ordinary link. */
#include "addresses.h"
#include "fixture.h"

DICT_SUITE(far);

Test(far, a_link_keeps_every_bit_of_a_wide_or_tagged_address) {
    const uintptr_t addresses[] = {0x0001000000000000, 0x000ffffffffffff8, 0x00fffffffffffff8,
                                   0xb400007fa0001230, 0xfffffffffffffff8};
    for (size_t i = 0; i < sizeof addresses / sizeof *addresses; i++) {
        const chain_link link = link_to((const hvdict_entry *)addresses[i], 1);
        chain_link place = 0;
        set_link(&place, link);
        assert_number((uintptr_t)link_entry(place), addresses[i]);
        assert_number(link_shape(place), 0);
        cr_assert(link_may_hold(place, filter_bits(2)));
        set_link(&place, 0);
        assert_number(place, 0);
    }
}

#if FAR_ADDRESSES_EXIST

enum {
    COMPACT_KEYS = 60,
    KEYS = 180
};

Test(far, the_first_far_block_is_given_back_for_a_full_entry_and_no_other_is) {
    open_dict();
    add_key(0);
    world.far_every = 1;
    const struct world before = world;
    add_key(1);
    assert_number(world.allocations, before.allocations + 2);
    add_key(2);
    assert_number(world.allocations, before.allocations + 3);
    assert_number(world.allocated, before.allocated + 2 * (24 + sizeof(uint64_t)));
    assert_keys(0, 3);
    close_dict();
}

Test(far, a_failure_of_the_second_allocation_leaves_no_trace) {
    open_dict();
    add_key(0);
    world.far_every = 1;
    world.fail_at = world.allocations + 2;
    const size_t allocated = world.allocated;
    assert_number(hvdict_add(dict, "key", 3, number(1)), HVDICT_NO_MEMORY);
    assert_number(world.allocated, allocated);
    assert_number(hvdict_count(dict), 1);
    assert_keys(0, 1);
    close_dict();
}

Test(far, a_long_key_that_is_far_hides_no_short_key) {
    static const char long_key[100];
    open_dict();
    world.maxmemory = 1;
    add_keys(0, COMPACT_KEYS);
    world.far_every = 1;
    assert_number(hvdict_add(dict, long_key, sizeof long_key, number(0)), HVDICT_OK);
    assert_keys(0, COMPACT_KEYS);
    delete_keys(0, COMPACT_KEYS);
    cr_assert(hvdict_delete(dict, long_key, sizeof long_key));
    close_dict();
}

/* The keys that are present are those whose place in `entries` is not NULL. */
static void assert_entries(hvdict_entry *const *entries) {
    size_t present = 0;
    for (uint64_t key = 0; key < KEYS; key++) {
        cr_assert_eq(hvdict_peek(dict, &key, sizeof key), entries[key], "key %zu", key);
        present += entries[key] != NULL;
    }
    hvdict_iterator iterator;
    hvdict_iterate_fast(dict, &iterator);
    for (const hvdict_entry *entry; (entry = hvdict_next(&iterator)); present--) {
        assert_number(hvdict_entry_key(entry).length, sizeof(uint64_t));
        assert_number(hvdict_entry_value(entry).u64, key_of(entry));
    }
    hvdict_release_iterator(&iterator);
    assert_number(present, 0);
}

Test(far, compact_full_and_far_entries_share_chains_through_growth_and_deletes) {
    hvdict_entry *entries[KEYS];
    size_t far = 0;
    open_dict();
    world.maxmemory = 1;
    for (uint64_t key = 0; key < KEYS; key++) {
        world.far_every = key < COMPACT_KEYS ? 0 : 2;
        assert_number(hvdict_add_or_find(dict, &key, sizeof key, number(key), &entries[key]),
                      HVDICT_OK);
        far += is_far(entries[key]);
    }
    cr_assert(far > KEYS / 4 && far < KEYS / 2);
    assert_entries(entries);

    world.maxmemory = 0;
    assert_number(hvdict_reserve(dict, 16), HVDICT_OK);
    for (uint64_t step = 0; step < KEYS; step++) {
        const uint64_t key = step * 77 % KEYS;
        delete_key(key);
        entries[key] = NULL;
        assert_entries(entries);
    }
    cr_assert_gt(stats().shrinks, 0);
    close_dict();
}

#endif
