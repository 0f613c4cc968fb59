/* The ready-made hash. */
#include "fixture.h"
#include "siphash.h"

#include <sodium.h>

DICT_SUITE(hash);

Test(hash, with_two_and_four_rounds_it_matches_libsodium) {
    uint64_t state = 1;
    uint8_t bytes[16 + 300];
    for (size_t length = 0; length <= 300; length++) {
        for (size_t i = 0; i < sizeof bytes; i++) {
            bytes[i] = (uint8_t)next_random(&state);
        }
        const uint8_t *data = bytes + sizeof bytes - length;
        uint8_t expected[8];
        crypto_shorthash_siphash24(expected, data, length, bytes);
        assert_number(siphash_from(sip_start(bytes), data, length, 2, 4), sip_load(expected));
    }
}

/* Key and message are the bytes 0, 1, 2... The results, read as little-endian, are from
 * `openssl mac -macopt hexkey:KEY -macopt size:8 -macopt c-rounds:1 -macopt d-rounds:3 SIPHASH`. */
Test(hash, as_shipped_it_matches_openssls_siphash_1_3) {
    const uint64_t vectors[][2] = {{0, 0xabac0158050fc4dc},  {1, 0xc9f49bf37d57ca93},
                                   {7, 0xd3927d989bb11140},  {8, 0x369095118d299a8e},
                                   {9, 0x25a48eb36c063de4},  {15, 0xd320d86d2a519956},
                                   {16, 0xcc4fdd1a7d908b66}, {63, 0x9d199062b7bbb3a8}};
    uint8_t bytes[64];
    for (size_t i = 0; i < sizeof bytes; i++) {
        bytes[i] = (uint8_t)i;
    }
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++) {
        assert_number(hvdict_hash_bytes(bytes, bytes, vectors[i][0]), vectors[i][1]);
    }
}

static size_t longest_chain(hvdict_config config, const uint8_t *colliding_under) {
    open_with(config);
    hvdict_reserve(dict, 256);
    for (uint64_t key = 0; hvdict_count(dict) < 200; key++) {
        if (hvdict_hash_bytes(colliding_under, &key, sizeof key) % 256 == 0) {
            add_key(key);
        }
    }
    const size_t longest = hvdict_get_histogram(dict, 0).longest;
    close_dict();
    return longest;
}

Test(hash, keys_that_collide_under_one_seed_spread_under_a_random_one) {
    static const uint8_t zeros[HVDICT_SEED_BYTES];
    assert_number(longest_chain(world_config(), world_config().seed), 200);
    cr_assert_lt(longest_chain((hvdict_config){0}, zeros), 20);
}

Test(hash, each_dict_has_its_own_random_key) {
    uint64_t order[2] = {0};
    for (int i = 0; i < 2; i++) {
        open_with((hvdict_config){0});
        fill_settled(100);
        hvdict_iterator iterator;
        hvdict_iterate_fast(dict, &iterator);
        for (const hvdict_entry *entry; (entry = hvdict_next(&iterator));) {
            order[i] = order[i] * 1000003 + key_of(entry);
        }
        hvdict_release_iterator(&iterator);
        close_dict();
    }
    cr_assert_neq(order[0], order[1]);
}
