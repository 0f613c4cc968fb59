/* The guard: no growth when used + new table >= 90% of maxmemory. */
#include "fixture.h"

DICT_SUITE(guard);

/* A full table of 64 buckets, whose next is 1,024 bytes. */
static void open_full(size_t used, size_t maxmemory) {
    open_dict();
    fill_settled(64);
    world.only_pressure = true;
    world.pressure = used;
    world.maxmemory = maxmemory;
}

static bool grows(size_t used, size_t maxmemory, unsigned percent) {
    open_full(used, maxmemory);
    SET_POLICY(guard_percent, percent);
    add_key(64);
    assert_keys(0, 65);
    const bool grew = stats().size == 128;
    assert_number(stats().refused, !grew);
    close_dict();
    return grew;
}

Test(guard, one_byte_under_grows_and_equality_refuses) {
    cr_assert(grows(9000 - 1024 - 1, 10000, 90));
    cr_assert_not(grows(9000 - 1024, 10000, 90));
}

Test(guard, a_fractional_threshold_is_not_rounded) {
    cr_assert(grows(9000 - 1024, 10001, 90)); /* 9,000 < 9,000.9 */
    cr_assert_not(grows(9001 - 1024, 10001, 90));
}

Test(guard, huge_figures_neither_overflow_nor_lose_precision) {
    const size_t tenth = SIZE_MAX / 10;
    cr_assert(grows(9 * tenth - 1024 - 1, 10 * tenth, 90));
    cr_assert_not(grows(9 * tenth - 1024, 10 * tenth, 90));
    cr_assert_not(grows(SIZE_MAX, SIZE_MAX, 100));
    cr_assert_not(grows(SIZE_MAX - 1023, 10000, 90));
    cr_assert(grows(0, (size_t)1 << 63, 90));
}

Test(guard, the_percentage_is_configurable_and_zero_is_off) {
    assert_number(hvdict_default_policy().guard_percent, 90);
    cr_assert(grows(5000 - 1024 - 1, 10000, 50));
    cr_assert_not(grows(5000 - 1024, 10000, 50));
    cr_assert(grows(SIZE_MAX, 10000, 0));
    cr_assert(grows(SIZE_MAX, 0, 90));
}

Test(guard, a_refusal_allocates_no_table_and_the_next_insert_retries) {
    open_full(9000, 10000);
    assert_number(hvdict_pending_growth_bytes(dict), 1024);
    add_keys(64, 1000);
    assert_number(world.last_table_bytes, 64 * 8);
    assert_number(stats().refused, 1000 - 64);
    assert_keys(0, 1000);
    world.maxmemory = 1000000;
    add_key(1000);
    assert_number(stats().size, 2048);
    close_dict();
}

Test(guard, maintenance_retries_too) {
    open_full(9000, 10000);
    add_key(64);
    assert_number(hvdict_maintain(dict, 0), HVDICT_REFUSED);
    world.pressure = 0;
    assert_number(hvdict_maintain(dict, 0), HVDICT_OK);
    assert_number(stats().size, 256);
    close_dict();
}

Test(guard, late_growth_settles_for_the_smaller_table) {
    open_full(9000, 10000);
    add_key(64);
    assert_number(hvdict_pending_growth_bytes(dict), 2048);
    world.pressure = 9000 - 2048;
    add_key(65);
    assert_number(stats().size, 128);
    close_dict();
}

Test(guard, the_smaller_table_is_strictly_above_the_entry_count) {
    open_full(9000, 10000);
    add_keys(64, 128);
    world.pressure = 9000 - 2048;
    add_key(128);
    assert_number(stats().size, 64);
    close_dict();
}

Test(guard, covers_reserve_even_of_the_first_table) {
    open_dict();
    world.only_pressure = true;
    world.maxmemory = 10000;
    world.pressure = 9000 - 1024;
    SET_POLICY(max_load, 1);
    assert_number(hvdict_reserve(dict, 128), HVDICT_REFUSED);
    world.pressure--;
    assert_number(hvdict_reserve(dict, 128), HVDICT_OK);
    close_dict();
}

Test(guard, spares_the_first_four_buckets_and_shrinks) {
    open_full(20000, 10000);
    delete_keys(6, 64);
    assert_number(stats().size, 8);
    hvdict_clear(dict);
    add_key(0);
    hvdict_clear(dict);
    assert_number(hvdict_reserve(dict, 4), HVDICT_OK);
    assert_number(stats().refused, 0);
    close_dict();
}

Test(guard, holds_at_the_load_that_overrides_a_child) {
    open_full(9000, 10000);
    world.child = true;
    add_keys(64, 5 * 64 + 3);
    assert_number(stats().size, 64);
    assert_number(stats().refused, 3);
    close_dict();
}

Test(guard, max_load_forces_the_least_growth_and_counts_it) {
    open_full(9000, 10000);
    SET_POLICY(max_load, 2.5);
    add_keys(64, 160);
    assert_number(hvdict_maintain(dict, 0), HVDICT_REFUSED);
    assert_number(stats().forced, 0);
    add_key(160);
    assert_number(stats().size, 256);
    assert_number(stats().forced, 1);
    close_dict();
}

Test(guard, dicts_that_share_a_budget_see_each_others_tables) {
    open_dict();
    hvdict *first = dict;
    fill_settled(1024);
    open_dict();
    fill_settled(1024);
    world.maxmemory = (world.allocated + 24 * 1024) * 10 / 9; /* room for one 16 KiB table */
    assert_number(hvdict_reserve(first, 2048), HVDICT_OK);
    assert_number(hvdict_reserve(dict, 2048), HVDICT_REFUSED);
    hvdict_destroy(first);
    assert_number(hvdict_reserve(dict, 2048), HVDICT_OK);
    close_dict();
}
