/* The dict under a real child, which it learns of through heapvise.h. */
#include "forks.h"

#include <hvdict.h>
#include <sys/prctl.h>

TestSuite(dict, .timeout = 90);

static size_t used(void *context) {
    (void)context;
    return heapvise_used();
}

static size_t maxmemory(void *context) {
    (void)context;
    return heapvise_maxmemory();
}

static bool child_alive(void *context) {
    (void)context;
    return heapvise_child_alive();
}

static void fill_to(hvdict *dict, uint64_t count) {
    for (uint64_t key = hvdict_count(dict); key < count; key++) {
        if (hvdict_add(dict, &key, sizeof key, (hvdict_value){0}) != HVDICT_OK) {
            cr_assert_fail("could not add key %" PRIu64, key);
        }
    }
}

/* At load 1, and not migrating. */
static hvdict *full_dict(uint64_t size, bool (*asks)(void *context)) {
    hvdict *dict = NULL;
    const hvdict_config config = {.owner = {used, maxmemory, asks, NULL}};
    cr_assert_eq(hvdict_create(&config, &dict), HVDICT_OK);
    cr_assert_eq(hvdict_reserve(dict, size), HVDICT_OK);
    fill_to(dict, size);
    cr_assert_eq(hvdict_get_stats(dict).size, size);
    return dict;
}

static size_t size_of(const hvdict *dict) {
    return hvdict_get_stats(dict).size;
}

Test(dict, grows_at_load_five_and_not_below) {
    hvdict *dict = full_dict(1024, child_alive);
    set_here("child=on");
    fill_to(dict, 5120);
    cr_assert_eq(size_of(dict), 1024);
    fill_to(dict, 5121);
    cr_assert_gt(size_of(dict), 1024);
}

Test(dict, obeys_the_guard_at_load_five) {
    hvdict *dict = full_dict(1024, child_alive);
    set_here("child=on maxmemory=64mb pressure=90%");
    fill_to(dict, 6000);
    cr_assert_eq(size_of(dict), 1024);
    cr_assert_gt(hvdict_get_stats(dict).refused, 0);
    set_here("pressure=0");
    fill_to(dict, 6001);
    cr_assert_gt(size_of(dict), 1024);
}

Test(dict, catches_up_on_growth_once_the_child_is_gone) {
    hvdict *dict = full_dict(1024, child_alive);
    const pid_t child = fork_sleeper();
    fill_to(dict, 3000);
    cr_assert_eq(hvdict_maintain(dict, 0), HVDICT_DEFERRED);
    kill_and_reap(child);
    cr_assert_eq(hvdict_maintain(dict, 0), HVDICT_OK);
    cr_assert_geq(size_of(dict), 4096);
}

Test(dict, shrinks_only_once_the_child_is_gone) {
    hvdict *dict = full_dict(1024, child_alive);
    HEAPVISE_WITH ("child=on") {
        for (uint64_t key = 10; key < 1024; key++) {
            hvdict_delete(dict, &key, sizeof key);
        }
        cr_assert_eq(hvdict_maintain(dict, 0), HVDICT_DEFERRED);
        cr_assert_eq(size_of(dict), 1024);
    }
    cr_assert_eq(hvdict_maintain(dict, 0), HVDICT_OK);
    cr_assert_eq(size_of(dict), 16);
}

enum {
    MILLION = 1 << 20
};

static bool heeds_child;

static bool child_alive_if_heeded(void *context) {
    return heeds_child && child_alive(context);
}

static uint64_t cow_of_lookups(hvdict *dict) {
    uint64_t cow = 0;
    uint64_t found = 0;
    HEAPVISE_WITH ("child=on") {
        for (uint64_t key = 0; key < MILLION / 4; key++) {
            found += hvdict_find(dict, &key, sizeof key) != NULL;
        }
        cow = heapvise_cow();
    }
    cr_assert_eq(found, MILLION / 4);
    return cow;
}

Test(dict, pausing_migration_cuts_copy_on_write_at_least_20_fold) {
    prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
    hvdict *dict = full_dict(MILLION, child_alive_if_heeded);
    fill_to(dict, MILLION + 1000);
    cr_assert(hvdict_is_rehashing(dict));
    heeds_child = true;
    const uint64_t paused = cow_of_lookups(dict);
    heeds_child = false;
    const uint64_t migrating = cow_of_lookups(dict);
    cr_log_info("paused %" PRIu64 " KiB, migrating %" PRIu64 " KiB", paused >> 10, migrating >> 10);
    cr_assert_gt(paused, 0);
    cr_assert_geq(migrating, 20 * paused);
}
