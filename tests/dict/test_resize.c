/* When the dict resizes, and how it migrates. */
#include "internal.h"

#include "fixture.h"

#include <math.h>
#include <sys/mman.h>
#include <unistd.h>

DICT_SUITE(resize);

Test(resize, first_table_has_four_buckets_and_waits_for_an_insert) {
    open_dict();
    assert_number(stats().size, 0);
    add_key(0);
    assert_number(stats().size, 4);
    assert_number(world.last_table_bytes, 32);
    assert_number(stats().grows, 0);
    close_dict();
}

Test(resize, insert_at_load_one_doubles_the_table) {
    open_dict();
    fill_settled(4);
    assert_number(hvdict_maintain(dict, 0), HVDICT_NOT_NEEDED);
    assert_number(hvdict_replace(dict, &(uint64_t){0}, 8, number(1)), HVDICT_REPLACED);
    assert_number(stats().size, 4);
    add_key(4);
    assert_number(stats().size, 8);
    assert_number(world.last_table_bytes, 64);
    assert_number(stats().tables[1].entries, 1);
    assert_number(stats().grows, 1);
    close_dict();
}

Test(resize, late_growth_is_sized_by_the_entries) {
    open_dict();
    world.child = true;
    add_keys(0, 10);
    world.child = false;
    assert_number(hvdict_pending_growth_bytes(dict), 32 * 8);
    add_key(10);
    assert_number(stats().size, 32);
    assert_number(hvdict_pending_growth_bytes(dict), 0);
    close_dict();
}

Test(resize, shrinks_below_a_tenth_to_the_first_power_of_two_that_fits) {
    open_dict();
    fill_settled(1024);
    delete_keys(103, 1024);
    assert_number(stats().size, 1024);
    delete_key(102);
    assert_number(stats().size, 128);
    assert_number(stats().shrinks, 1);
    delete_keys(0, 102);
    assert_number(stats().size, 4);
    cr_assert_not(hvdict_is_rehashing(dict));
    close_dict();
}

Test(resize, under_a_child_grows_only_at_load_five_and_then_migrates) {
    open_dict();
    world.child = true;
    add_keys(0, 20);
    assert_number(stats().size, 4);
    assert_number(stats().deferred, 16);
    assert_number(hvdict_maintain(dict, 0), HVDICT_DEFERRED);
    add_key(20);
    assert_number(stats().size, 64);
    settle();
    close_dict();
}

Test(resize, under_a_child_no_shrink_starts) {
    open_dict();
    fill_settled(256);
    world.child = true;
    delete_keys(2, 256);
    assert_number(hvdict_shrink_to_fit(dict), HVDICT_DEFERRED);
    assert_number(hvdict_maintain(dict, 1000), HVDICT_DEFERRED);
    assert_number(stats().size, 256);
    world.child = false;
    assert_number(hvdict_maintain(dict, UINT64_MAX), HVDICT_OK);
    assert_number(stats().tables[0].size, 4);
    close_dict();
}

Test(resize, a_child_pauses_migration_until_the_new_table_reaches_load_five) {
    open_dict();
    fill_settled(64);
    add_key(64);
    world.child = true;
    add_keys(65, 64 + 5 * 128);
    assert_number(stats().tables[1].entries, 5 * 128);
    assert_number(stats().rehash_index, 0);
    add_key(100000);
    cr_assert_gt(stats().rehash_index, 0);
    close_dict();
}

Test(resize, each_operation_migrates_one_bucket) {
    open_transparent();
    fill_settled(64);
    add_key(64);
    const uint64_t key = 64;
    hvdict_find(dict, &key, sizeof key);
    assert_number(stats().rehash_index, 1);
    hvdict_replace(dict, &key, sizeof key, number(0));
    assert_number(stats().rehash_index, 2);
    delete_key(key);
    assert_number(stats().rehash_index, 3);
    add_key(key);
    assert_number(stats().rehash_index, 4);
    cr_assert(hvdict_rehash(dict, 7));
    assert_number(stats().rehash_index, 11);
    assert_number(stats().tables[0].entries, 64 - 11);
    close_dict();
}

Test(resize, a_step_gives_up_after_ten_empty_buckets) {
    open_transparent();
    hvdict_reserve(dict, 64);
    add_key(25);
    add_key(63);
    assert_number(hvdict_reserve(dict, 128), HVDICT_OK);
    const size_t stops[] = {10, 20, 26, 36};
    for (size_t i = 0; i < 4; i++) {
        hvdict_find(dict, "", 0);
        assert_number(stats().rehash_index, stops[i]);
    }
    close_dict();
}

Test(resize, the_old_table_is_freed_once_empty) {
    open_dict();
    fill_settled(64);
    add_key(64);
    const size_t both = world.allocated;
    settle();
    assert_number(both - world.allocated, 64 * 8);
    assert_number(stats().tables[0].size, 128);
    assert_number(stats().tables[1].size, 0);
    assert_number(stats().rehash_index, 0);
    close_dict();
}

Test(resize, the_timer_finishes_an_idle_dict_in_batches_of_a_hundred) {
    open_transparent();
    fill_settled(65536);
    add_key(65536);
    assert_number(hvdict_maintain(dict, 0), HVDICT_BUSY);
    assert_number(stats().rehash_index, 0);
    cr_assert(hvdict_rehash_for(dict, 1));
    cr_assert(stats().rehash_index > 0 && stats().rehash_index % 100 == 0);
    hvdict_maintain(dict, UINT64_MAX);
    cr_assert_not(hvdict_is_rehashing(dict));
    close_dict();
}

Test(resize, pauses_nest_and_end_the_timer_at_once) {
    open_dict();
    fill_settled(64);
    add_key(64);
    hvdict_pause_rehash(dict);
    hvdict_pause_rehash(dict);
    hvdict_resume_rehash(dict);
    cr_assert_not(hvdict_rehash_for(dict, UINT64_MAX));
    assert_number(stats().rehash_index, 0);
    hvdict_resume_rehash(dict);
    settle();
    close_dict();
}

Test(resize, reserve_and_shrink_to_fit_say_what_happened) {
    open_dict();
    assert_number(hvdict_reserve(dict, 0), HVDICT_NOT_NEEDED);
    assert_number(hvdict_shrink_to_fit(dict), HVDICT_NOT_NEEDED);
    assert_number(hvdict_reserve(dict, 1000), HVDICT_OK);
    add_keys(0, 1024);
    assert_number(stats().grows, 0);
    assert_number(hvdict_reserve(dict, 1024), HVDICT_NOT_NEEDED);
    world.child = true;
    assert_number(hvdict_reserve(dict, 1025), HVDICT_DEFERRED);
    world.child = false;
    world.fail_tables = true;
    assert_number(hvdict_reserve(dict, SIZE_MAX), HVDICT_NO_MEMORY);
    assert_number(world.last_table_bytes, (size_t)1 << 59);
    world.fail_tables = false;
    assert_number(hvdict_reserve(dict, 1025), HVDICT_OK);
    assert_number(hvdict_reserve(dict, 5000), HVDICT_BUSY);
    assert_number(hvdict_shrink_to_fit(dict), HVDICT_BUSY);
    settle();
    assert_number(hvdict_shrink_to_fit(dict), HVDICT_OK);
    assert_number(stats().size, 1024);
    close_dict();
}

Test(resize, a_failed_growth_keeps_the_insert_and_is_retried) {
    open_dict();
    fill_settled(16);
    world.fail_tables = true;
    add_keys(16, 19);
    assert_number(stats().failed, 3);
    assert_number(hvdict_maintain(dict, 0), HVDICT_NO_MEMORY);
    world.fail_tables = false;
    assert_number(hvdict_maintain(dict, 0), HVDICT_OK);
    assert_keys(0, 19);
    close_dict();
}

Test(resize, thresholds_are_configurable) {
    const hvdict_policy policy = {
        .grow_load = 2, .grow_factor = 4, .shrink_load = 0.25, .child_load = 3};
    hvdict_config config = world_config();
    config.policy = &policy;
    open_with(config);
    fill_settled(8);
    assert_number(stats().size, 4);
    add_key(8);
    assert_number(stats().size, 16);
    settle();
    delete_keys(4, 9);
    assert_number(stats().size, 16);
    delete_key(3);
    assert_number(stats().size, 4);
    settle();
    world.child = true;
    add_keys(3, 12);
    assert_number(stats().size, 4);
    add_key(12);
    assert_number(stats().size, 32);
    close_dict();
}

static bool is_resident(const chain_link *bucket) {
    unsigned char state = 0;
    cr_assert_eq(mincore((void *)((uintptr_t)bucket & -(uintptr_t)getpagesize()), 1, &state), 0);
    return state & 1;
}

Test(resize, migrated_pages_go_back_to_the_kernel_unless_the_allocator_is_the_owners) {
    const uint64_t size = 1 << 18;
    for (int own = 0; own < 2; own++) {
        hvdict_config config = world_config();
        config.allocator = own ? config.allocator : (hvdict_allocator){0};
        open_with(config);
        fill_settled(size);
        add_key(size);
        while (stats().rehash_index < size / 2) {
            hvdict_rehash(dict, 1);
        }
        cr_assert_eq(is_resident(&dict->tables[0].buckets[size / 4]), own);
        assert_keys(0, size + 1);
        close_dict();
    }
}

Test(resize, a_bad_policy_changes_nothing) {
    const hvdict_policy bad[] = {
        {0, 2, 0, 5, 0, 90},          {NAN, 2, 0.1, 5, 0, 90},      {1, 1, 0.1, 5, 0, 90},
        {1, INFINITY, 0, 5, 0, 90},   {1, 2, -1, 5, 0, 90},         {1, 2, 0.3, 5, 0, 90},
        {1, 2, 0.1, 0.5, 0, 90},      {1, 2, 0.1, INFINITY, 0, 90}, {1, 2, 0.1, 5, -1, 90},
        {1, 2, 0.1, 5, INFINITY, 90}, {1, 2, 0.1, 5, 0, 101}};
    open_dict();
    SET_POLICY(guard_percent, 42);
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        cr_assert_eq(hvdict_set_policy(dict, &bad[i]), HVDICT_INVALID, "policy %zu", i);
        assert_number(hvdict_get_policy(dict).guard_percent, 42);
    }
    close_dict();
}
