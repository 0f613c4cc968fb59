/* Keys, values, iterators and statistics. */
#include "internal.h"

#include "fixture.h"

#include <ctype.h>
#include <string.h>

DICT_SUITE(entries);

Test(entries, an_empty_dict_answers_everything) {
    cr_assert_eq(hvdict_create(NULL, &dict), HVDICT_OK);
    hvdict_entry *entry;
    cr_assert_null(hvdict_find(dict, "a", 1));
    cr_assert_not(hvdict_delete(dict, "a", 1));
    cr_assert_null(hvdict_random_entry(dict));
    assert_number(hvdict_find_many(dict, &(hvdict_key){"a", 1}, 1, &entry), 0);
    assert_number(hvdict_sample(dict, &entry, 1), 0);
    assert_number(hvdict_scan(dict, 12345, NULL, NULL), 0);
    assert_number(hvdict_maintain(dict, 1000), HVDICT_NOT_NEEDED);
    assert_number(hvdict_pending_growth_bytes(dict), 0);
    hvdict_destroy(dict);
    hvdict_destroy(NULL);
}

Test(entries, keys_are_binary_safe_at_any_length) {
    static const char zeros[70000];
    const size_t lengths[] = {0, 1, 2, 126, 127, 128, 255, 256, sizeof zeros};
    open_transparent();
    for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++) {
        assert_number(hvdict_add(dict, zeros, lengths[i], number(i)), HVDICT_OK);
    }
    for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++) {
        const hvdict_entry *entry = hvdict_find(dict, zeros, lengths[i]);
        assert_number(hvdict_entry_value(entry).u64, i);
        assert_number(hvdict_entry_key(entry).length, lengths[i]);
        assert_number((uintptr_t)hvdict_entry_key(entry).data % 8, 0);
    }
    close_dict();
}

static uint64_t same_hash(void *context, const void *key, size_t length) {
    (void)context, (void)key, (void)length;
    return 1;
}

Test(entries, keys_with_one_hash_are_told_apart_by_any_byte) {
    hvdict_config config = world_config();
    config.type.hash = same_hash;
    open_with(config);
    for (size_t length = 1; length <= 24; length++) {
        char key[24] = {0};
        assert_number(hvdict_add(dict, key, length, number(0)), HVDICT_OK);
        for (size_t i = 0; i < length; i++) {
            key[i] = 1;
            cr_assert_null(hvdict_find(dict, key, length), "byte %zu of %zu", i, length);
            key[i] = 0;
        }
        cr_assert_not_null(hvdict_find(dict, key, length));
    }
    close_dict();
}

Test(entries, add_or_find_gives_the_entry_either_way) {
    open_dict();
    hvdict_entry *added;
    hvdict_entry *found;
    assert_number(hvdict_add_or_find(dict, NULL, 0, (hvdict_value){.f64 = 0.5}, &added), HVDICT_OK);
    assert_number(hvdict_add_or_find(dict, "", 0, number(1), &found), HVDICT_EXISTS);
    cr_assert_eq(found, added);
    cr_assert_eq(hvdict_entry_value(found).f64, 0.5);
    assert_number(hvdict_set_value(dict, found, (hvdict_value){.i64 = -7}), HVDICT_OK);
    cr_assert_eq(hvdict_entry_value(added).i64, -7);
    close_dict();
}

Test(entries, an_entry_is_one_block_that_a_delete_returns_at_once) {
    open_dict();
    add_key(0);
    const struct world before = world;
    hvdict_add(dict, "sixteen bytes ok", 16, number(0));
    assert_number(world.allocations, before.allocations + 1);
    assert_number(world.allocated, before.allocated + 16 + 16);
    hvdict_delete(dict, "sixteen bytes ok", 16);
    assert_number(world.allocated, before.allocated);
    close_dict();
}

static uint64_t first_letter(void *context, const void *key, size_t length) {
    (void)context;
    return length ? (uint64_t)tolower(*(const unsigned char *)key) : 0;
}

static bool same_letters(void *calls, const void *a, size_t a_length, const void *b,
                         size_t b_length) {
    ++*(int *)calls;
    return a_length == b_length && strncasecmp(a, b, a_length) == 0;
}

Test(entries, a_type_decides_which_keys_are_equal) {
    int calls = 0;
    hvdict_config config = world_config();
    config.type = (hvdict_type){.hash = first_letter, .equal = same_letters, .context = &calls};
    open_with(config);
    assert_number(hvdict_add(dict, "Key", 3, number(1)), HVDICT_OK);
    assert_number(hvdict_add(dict, "kEY", 3, number(2)), HVDICT_EXISTS);
    assert_number(hvdict_add(dict, "kit", 3, number(3)), HVDICT_OK);
    cr_assert_eq(calls, 2);
    close_dict();
}

Test(entries, a_contradictory_configuration_is_rejected) {
    const hvdict_config bad[] = {{.type.equal = same_letters},
                                 {.type.destroy_key = world_release},
                                 {.allocator.allocate = world_allocate},
                                 {.allocator.release = world_release},
                                 {.owner.maxmemory = world_config().owner.maxmemory},
                                 {.policy = &(hvdict_policy){0}}};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        cr_assert_eq(hvdict_create(&bad[i], &dict), HVDICT_INVALID, "configuration %zu", i);
    }
    cr_assert_str_eq(hvdict_status_text(HVDICT_INVALID), "invalid configuration or policy");
    cr_assert_str_eq(hvdict_status_text(HVDICT_MISUSE + 1), "unknown status");
}

Test(entries, filters_stay_exact_when_the_oldest_keys_are_evicted) {
    open_transparent();
    for (uint64_t i = 0; i < 1000; i++) {
        add_key(4 * i);
        if (i >= 2) {
            delete_key(4 * (i - 2));
        }
    }
    assert_number(dict->tables[0].buckets[0] & LINK_FILTER,
                  filter_bits(4 * 998) | filter_bits(4 * 999));
    close_dict();
}

Test(entries, the_histogram_counts_chains_by_length) {
    open_transparent();
    world.maxmemory = 1;
    for (uint64_t i = 0; i < 60; i++) {
        add_key(4 * i);
    }
    add_key(1);
    const hvdict_histogram histogram = hvdict_get_histogram(dict, 0);
    assert_number(histogram.chains[0], 2);
    assert_number(histogram.chains[1], 1);
    assert_number(histogram.chains[HVDICT_HISTOGRAM_BINS - 1], 1);
    assert_number(histogram.longest, 60);
    assert_number(hvdict_get_histogram(dict, 1).chains[0], 0);
    assert_number(hvdict_get_histogram(dict, 2).chains[0], 0);
    close_dict();
}

Test(entries, a_fast_iterator_stops_at_any_change_and_reports_it) {
    for (int change = 0; change < 5; change++) {
        open_dict();
        fill_settled(64);
        add_key(64);
        if (change != 0) {
            settle();
        }
        hvdict_iterator iterator;
        hvdict_iterate_fast(dict, &iterator);
        cr_assert_not_null(hvdict_next(&iterator));
        if (change == 0) {
            hvdict_find(dict, "", 0);
        }
        if (change == 1 || change == 3) {
            add_key(100);
        }
        if (change == 2 || change == 3) {
            delete_key(0);
        }
        if (change == 4) {
            hvdict_clear(dict);
        }
        cr_assert_null(hvdict_next(&iterator));
        assert_number(hvdict_release_iterator(&iterator), HVDICT_MISUSE);
        close_dict();
    }
}

Test(entries, safe_iterators_survive_a_reversed_shrink) {
    open_transparent();
    hvdict_reserve(dict, 1024);
    add_keys(500, 504);
    assert_number(hvdict_shrink_to_fit(dict), HVDICT_OK);
    hvdict_iterator iterators[2];
    for (int i = 0; i < 2; i++) {
        hvdict_iterate_safe(dict, &iterators[i]);
        assert_number(key_of(hvdict_next(&iterators[i])), 500);
    }
    add_keys(0, 10);
    assert_number(stats().reversed, 1);
    for (int i = 0; i < 2; i++) {
        for (uint64_t key = 501; key < 504; key++) {
            assert_number(key_of(hvdict_next(&iterators[i])), key);
        }
        hvdict_release_iterator(&iterators[i]);
    }
    settle();
    close_dict();
}

static void clear_all(void *visits, hvdict_entry *entry) {
    (void)entry;
    ++*(int *)visits;
    hvdict_clear(dict);
}

Test(entries, a_clear_ends_scans_and_safe_iterators) {
    open_transparent();
    for (uint64_t i = 0; i < 5; i++) {
        add_key(8 * i);
    }
    hvdict_iterator iterator;
    hvdict_iterate_safe(dict, &iterator);
    hvdict_next(&iterator);
    int visits = 0;
    hvdict_scan(dict, 0, clear_all, &visits);
    cr_assert_eq(visits, 1);
    cr_assert_null(hvdict_next(&iterator));
    hvdict_release_iterator(&iterator);
    close_dict();
}
