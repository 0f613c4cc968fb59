/* One dict for each test, with an owner whose answers the test sets and an allocator that counts
 * and can fail. Keys are uint64_t numbers unless a test says otherwise. */
#ifndef TESTS_DICT_FIXTURE_H
#define TESTS_DICT_FIXTURE_H

#include "hvdict.h"

#include <criterion/criterion.h>

#define DICT_SUITE(name) TestSuite(name, .timeout = 60)

extern hvdict *dict;

extern struct world {
    size_t allocated; /* live bytes */
    size_t allocations;
    size_t last_table_bytes;
    size_t fail_at; /* the allocation, counted from 1, that fails */
    bool fail_tables;
    size_t far_every; /* every so many allocations get a far address: see addresses.h */

    size_t pressure;
    bool only_pressure; /* leave `allocated` out of used */
    size_t maxmemory;
    bool child;
} world;

void *world_allocate(void *context, size_t bytes);
void world_release(void *context, void *block, size_t bytes);

/* The world's allocator and owner, and a fixed seed. */
hvdict_config world_config(void);
void open_dict(void);
void open_with(hvdict_config config);
/* Each key is its own hash, so the test chooses the buckets. */
void open_transparent(void);
uint64_t key_as_hash(void *context, const void *key, size_t length);
/* Destroys the dict, and checks that every byte came back. */
void close_dict(void);

#define SET_POLICY(member, setting)                                 \
    do {                                                            \
        hvdict_policy policy_ = hvdict_get_policy(dict);            \
        policy_.member = (setting);                                 \
        cr_assert_eq(hvdict_set_policy(dict, &policy_), HVDICT_OK); \
    } while (0)

#define assert_number(actual, expected)                                                     \
    do {                                                                                    \
        const uint64_t actual_ = (actual);                                                  \
        const uint64_t expected_ = (expected);                                              \
        cr_assert(actual_ == expected_, "%s is %zu, not %zu", #actual, actual_, expected_); \
    } while (0)

hvdict_value number(uint64_t value);
uint64_t key_of(const hvdict_entry *entry);
void add_key(uint64_t key);
void delete_key(uint64_t key);
void delete_entry(const hvdict_entry *entry);
bool has_key(uint64_t key); /* never migrates */
void add_keys(uint64_t from, uint64_t below);
void delete_keys(uint64_t from, uint64_t below);
void assert_keys(uint64_t from, uint64_t below);
void settle(void);                /* finishes migration */
void fill_settled(uint64_t keys); /* adds 0 to keys - 1, then settles */
hvdict_stats stats(void);
uint64_t next_random(uint64_t *state);

#endif
