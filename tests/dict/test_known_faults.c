/* Faults that other hash tables have shipped. Each test names the report it is known from. */
#include "internal.h"

#include "fixture.h"

#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

DICT_SUITE(known_faults);

static void mark(void *seen, hvdict_entry *entry) {
    ((unsigned *)seen)[key_of(entry)]++;
}

static void resume_scan_in_shrink(size_t from, size_t to, uint64_t resume_at, size_t migrated) {
    for (uint64_t survivor = 0; survivor < from; survivor++) {
        unsigned seen[64] = {0};
        open_transparent();
        SET_POLICY(shrink_load, 0);
        fill_settled(from);
        uint64_t cursor = 0;
        while (cursor != resume_at) {
            cursor = hvdict_scan(dict, cursor, mark, seen);
        }
        for (uint64_t i = to; i < from; i++) {
            delete_key((survivor + i) % from);
        }
        assert_number(hvdict_shrink_to_fit(dict), HVDICT_OK);
        assert_number(stats().size, to);
        cr_assert(hvdict_rehash(dict, migrated));
        while (cursor != 0) {
            cursor = hvdict_scan(dict, cursor, mark, seen);
        }
        for (uint64_t i = 0; i < to; i++) {
            cr_assert(seen[(survivor + i) % from], "bucket %zu skipped", (survivor + i) % from);
        }
        close_dict();
    }
}

/* redis/redis#4906 */
Test(known_faults, a_scan_resumed_during_a_deep_shrink_skips_no_bucket) {
    for (size_t migrated = 0; migrated < 3; migrated++) {
        resume_scan_in_shrink(16, 4, 8, migrated);
        resume_scan_in_shrink(32, 8, 20, migrated);
    }
}

/* valkey-io/valkey#2095 */
Test(known_faults, cutting_maxmemory_by_nine_tenths_shrinks_the_table_and_keeps_keys) {
    size_t kept[2];
    for (int rehash_first = 0; rehash_first < 2; rehash_first++) {
        open_dict();
        fill_settled(16384);
        world.maxmemory = world.allocated / 10;
        cr_assert_gt(stats().size * 8, world.maxmemory, "the table alone must be over budget");
        while (world.allocated > world.maxmemory) {
            if (rehash_first && hvdict_rehash(dict, 100)) {
                continue;
            }
            hvdict_entry *victim;
            assert_number(hvdict_sample(dict, &victim, 1), 1);
            delete_entry(victim);
        }
        assert_number(stats().tables[0].size, 2048);
        kept[rehash_first] = hvdict_count(dict);
        close_dict();
    }
    cr_assert_gt(kept[0], 200);
    cr_assert_gt(kept[1], 1400);
}

/* An allocator over one mapping, so that a test can make the whole dict read-only. */
enum {
    ARENA_BYTES = 1 << 20
};
static char *arena;
static size_t arena_used;

static void *map(void *context, size_t bytes) {
    (void)context;
    void *block = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    cr_assert_neq(block, MAP_FAILED, "cannot reserve %zu bytes of address space", bytes);
    return block;
}

static void *arena_allocate(void *context, size_t bytes) {
    (void)context;
    void *block = arena + arena_used;
    arena_used += (bytes + 7) & ~(size_t)7;
    cr_assert_leq(arena_used, ARENA_BYTES);
    return block;
}

static void keep(void *context, void *block, size_t bytes) {
    (void)context;
    (void)block;
    (void)bytes;
}

enum reader {
    BY_PEEK,
    BY_PAUSED_FIND,
    BY_FIND_UNDER_CHILD
};

static bool read_without_writing(enum reader reader, uint64_t keys) {
    if (reader == BY_PAUSED_FIND) {
        hvdict_pause_rehash(dict);
    }
    world.child = reader == BY_FIND_UNDER_CHILD;
    if (mprotect(arena, ARENA_BYTES, PROT_READ) != 0) {
        return false;
    }
    for (uint64_t key = 0; key < keys; key++) {
        if (!(reader == BY_PEEK ? hvdict_peek(dict, &key, 8) : hvdict_find(dict, &key, 8))) {
            return false;
        }
    }
    hvdict_iterator iterator;
    hvdict_iterate_fast(dict, &iterator);
    while (hvdict_next(&iterator)) {
        keys--;
    }
    return hvdict_release_iterator(&iterator) == HVDICT_OK && keys == 0;
}

/* redis/redis#11692 */
Test(known_faults, a_child_forked_in_mid_rehash_reads_without_dirtying_a_page) {
    arena = map(NULL, ARENA_BYTES);
    hvdict_config config = world_config();
    config.allocator = (hvdict_allocator){arena_allocate, arena_allocate, keep, NULL};
    open_with(config);
    fill_settled(1024);
    add_keys(1024, 1200);
    cr_assert_gt(stats().rehash_index, 0);
    for (enum reader reader = BY_PEEK; reader <= BY_FIND_UNDER_CHILD; reader++) {
        const pid_t child = fork();
        if (child == 0) {
            _exit(read_without_writing(reader, 1200) ? 0 : 1);
        }
        int status;
        cr_assert_eq(waitpid(child, &status, 0), child);
        cr_assert_eq(status, 0, "reader %d ended with wait status %d", reader, status);
    }
}

/* redis/redis#12276 */
Test(known_faults, sampling_long_chains_ends_and_can_draw_every_entry) {
    enum {
        KEYS = 400
    };
    open_transparent();
    world.maxmemory = 1;
    add_keys(0, KEYS);
    assert_number(hvdict_get_histogram(dict, 0).longest, KEYS / 4);
    unsigned sampled[KEYS] = {0};
    unsigned drawn[KEYS] = {0};
    for (int round = 0; round < 20 * KEYS; round++) {
        hvdict_entry *entries[5];
        assert_number(hvdict_sample(dict, entries, 5), 5);
        for (int i = 0; i < 5; i++) {
            mark(sampled, entries[i]);
        }
        mark(drawn, hvdict_random_entry(dict));
    }
    for (int key = 0; key < KEYS; key++) {
        cr_assert(sampled[key] > 50 && drawn[key] > 0, "key %d is starved", key);
    }
    close_dict();
}

static void delete_visited(void *context, hvdict_entry *entry) {
    (void)context;
    delete_entry(entry);
}

enum {
    FAIR_KEYS = 4096,
    FAIR_DRAWS_EACH = 50
};

/* Checks each key's share of the draws, and the work: one random number is spent on each window. */
static void assert_fair_and_quick(void) {
    unsigned drawn[FAIR_KEYS] = {0};
    unsigned sampled[FAIR_KEYS] = {0};
    const size_t draws = hvdict_count(dict) * FAIR_DRAWS_EACH;
    uint64_t state = dict->random_state;
    for (size_t i = 0; i < draws; i++) {
        mark(drawn, hvdict_random_entry(dict));
    }
    for (size_t spent = 0; state != dict->random_state; spent++) {
        cr_assert_lt(spent, 30 * draws, "drawing is slow");
        random_below(&state, 1);
    }
    for (size_t i = 0; i < draws / 5; i++) {
        hvdict_entry *entries[5];
        hvdict_sample(dict, entries, 5);
        for (int j = 0; j < 5; j++) {
            mark(sampled, entries[j]);
        }
    }
    for (uint64_t key = 0; key < FAIR_KEYS; key++) {
        if (!has_key(key)) {
            continue;
        }
        cr_assert(drawn[key] > 15 && drawn[key] < 100, "key %zu: %u draws", key, drawn[key]);
        cr_assert(sampled[key] > 10 && sampled[key] < 100, "key %zu: %u", key, sampled[key]);
    }
}

/* valkey-io/valkey#2085 */
Test(known_faults, sampling_stays_fair_after_deleting_half_in_scan_order) {
    open_dict();
    fill_settled(FAIR_KEYS);
    for (uint64_t cursor = 0; hvdict_count(dict) > FAIR_KEYS / 2;) {
        cursor = hvdict_scan(dict, cursor, delete_visited, NULL);
    }
    assert_fair_and_quick();
    SET_POLICY(shrink_load, 0);
    while (hvdict_count(dict) > 40) {
        delete_entry(hvdict_random_entry(dict));
    }
    assert_fair_and_quick();
    close_dict();
}

Test(known_faults, sampling_is_fair_between_the_two_tables) {
    open_dict();
    fill_settled(1024);
    add_keys(1024, 1100);
    hvdict_pause_rehash(dict);
    cr_assert(hvdict_is_rehashing(dict));
    assert_fair_and_quick();
    close_dict();
}

/* valkey-io/valkey#3175 */
Test(known_faults, bulk_inserts_during_a_shrink_do_not_overload_the_tiny_table) {
    enum {
        SIZE = 16384
    };
    for (int child = 0; child < 2; child++) {
        open_transparent();
        fill_settled(SIZE);
        world.child = true;
        delete_keys(0, SIZE - 1);
        world.child = false;
        assert_number(hvdict_maintain(dict, 0), HVDICT_OK);
        assert_number(stats().size, 4);
        world.child = child;
        for (uint64_t key = 0; key < SIZE - 1; key++) {
            add_key(key);
            for (int i = 0; i < 2; i++) {
                cr_assert_leq(stats().tables[i].entries, 2 * stats().tables[i].size);
            }
        }
        assert_number(stats().reversed, 1);
        assert_keys(0, SIZE);
        close_dict();
    }
}

/* redis/redis#12757 */
Test(known_faults, releasing_an_iterator_resumes_rehashing_used_or_not) {
    for (int steps = 0; steps < 100; steps += 33) {
        open_dict();
        fill_settled(64);
        add_key(64);
        hvdict_iterator iterator;
        hvdict_iterate_safe(dict, &iterator);
        for (int i = 0; i < steps; i++) {
            hvdict_next(&iterator);
        }
        cr_assert_not(hvdict_rehash(dict, 100));
        assert_number(stats().rehash_index, 0);
        assert_number(hvdict_release_iterator(&iterator), HVDICT_OK);
        assert_number(hvdict_release_iterator(&iterator), HVDICT_OK);
        settle();
        close_dict();
    }
}

/* Keys that differ by 1,024 share a chain, so this deletes the entry that the scan holds next. */
static void delete_with_chain_mates(void *visits, hvdict_entry *entry) {
    const uint64_t bucket = key_of(entry) % 1024;
    ++*(size_t *)visits;
    for (uint64_t mate = 0; mate < 3; mate++) {
        delete_key(bucket + 1024 * mate);
    }
}

/* redis/redis#13135 */
Test(known_faults, a_scan_callback_may_delete_any_entry) {
    open_transparent();
    for (uint64_t mate = 0; mate < 3; mate++) {
        add_keys(1024 * mate, 1024 * mate + 90);
    }
    cr_assert(hvdict_is_rehashing(dict));
    size_t visits = 0;
    uint64_t cursor = 0;
    do {
        cursor = hvdict_scan(dict, cursor, delete_with_chain_mates, &visits);
    } while (cursor != 0);
    assert_number(visits, 90);
    assert_number(hvdict_count(dict), 0);
    close_dict();
}

/* redis/redis#8133. The table is 64 GiB of address space, of which little is ever touched. */
Test(known_faults, buckets_beyond_two_to_the_32_are_reachable) {
    const size_t size = (size_t)1 << 33;
    uint64_t state = 0;
    uint64_t ones = 0;
    for (int i = 0; i < 100; i++) {
        ones |= random_below(&state, size);
    }
    assert_number(ones, size - 1);

    enum {
        KEYS = 1 << 15
    };
    hvdict_config config = world_config();
    config.type.hash = key_as_hash;
    config.allocator = (hvdict_allocator){world_allocate, map, keep, NULL};
    open_with(config);
    SET_POLICY(shrink_load, 0);
    assert_number(hvdict_reserve(dict, size), HVDICT_OK);
    /* One long chain in each of 2,048 pages, spread over the whole table. */
    for (uint64_t i = 0; i < KEYS; i++) {
        add_key(i % 2048 * (size / 2048) + i / 2048 * size);
    }
    unsigned quarters = 0;
    for (int i = 0; i < 100 && quarters != 15; i++) {
        quarters |= 1U << (key_of(hvdict_random_entry(dict)) % size / (size / 4));
    }
    assert_number(quarters, 15);
    assert_number(hvdict_scan(dict, 0, delete_visited, NULL), size / 2);
}
