/* Blocks under a guard. Every test in `guard_fails` must fail, and all others must pass. */
#include "subject.h"

#include <heapvise_criterion.h>
#include <stdlib.h>
#include <sys/mman.h>

TestSuite(guard_passes, .timeout = 60);
TestSuite(guard_warns, .timeout = 60);
TestSuite(guard_fails, .timeout = 60);

#define PAST_THE_LINE "maxmemory=1gb pressure=95% guard=90%"

/* A table of that many slots, half full. */
static __attribute__((noinline)) uint64_t *new_table(size_t slots, uint64_t first_key) {
    uint64_t *volatile table = (uint64_t *)calloc(slots, sizeof(uint64_t));
    for (uint64_t key = first_key; table && key < first_key + slots / 2; key++) {
        const uint64_t hash = key * key * UINT64_C(0x9e3779b97f4a7c15);
        size_t index = (size_t)(hash >> 32) % slots;
        while (table[index]) {
            index = (index + 1) % slots;
        }
        table[index] = hash;
    }
    return table;
}

/* Makes a table, and doubles it under `settings`. Unless `finish`, the old one is not freed, and
 * none of its keys is moved. */
static __attribute__((noinline)) void double_a_table(const char *settings, bool finish) {
    static uint64_t *volatile tables[2];
    for (volatile size_t i = 0; i < 2; i++) {
        HEAPVISE_WITH (i ? settings : "guard=off")
            tables[i] = new_table((size_t)16384 << i, finish ? 1 : 1 + (i << 20));
    }
    if (finish) {
        free(tables[0]);
        free(tables[1]);
    }
}

Test(guard_passes, growth_below_the_line) {
    HEAPVISE_ASSERT_GUARD("maxmemory=1gb guard=90%")
    double_a_table("", true);
}

Test(guard_passes, a_violation_before_the_block_is_not_its_own) {
    cr_assert(heapvise_set(PAST_THE_LINE) == HEAPVISE_OK);
    double_a_table("", true);
    cr_assert(heapvise_violations() == 1);
    HEAPVISE_ASSERT_GUARD("")
    cr_assert(can_take(100));
}

Test(guard_passes, rules_that_fire_or_are_not_meant_to) {
    HEAPVISE_WITH ("fail=size:100")
        can_take(100);
    HEAPVISE_ASSERT_FAULTS (0, "fail=size:100")
        can_take(101);
    HEAPVISE_EACH_FAILURE ("size:100")
        HEAPVISE_WITH ("fail=size:200")
            use_pair(NO_BUG);
}

Test(guard_passes, beside_shared_memory_from_before) {
    const size_t bytes = (size_t)24 << 20;
    cr_assert_neq(
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_POPULATE, -1, 0),
        MAP_FAILED);
    HEAPVISE_ASSERT_GUARD("maxmemory=1gb guard=90%")
    double_a_table("", true);
}

Test(guard_warns, of_rules_that_never_fired) {
    HEAPVISE_WITH ("fail=in:tkae fail=size:100,nth:9 fail=size:100,nth:1")
        can_take(100);
    HEAPVISE_WITH ("fail=in:cleared")
        (void)heapvise_set("fail=off");
}

Test(guard_warns, of_a_verdict_that_nothing_asserts) {
    cr_assert(heapvise_set("maxmemory=1gb pressure=95%") == HEAPVISE_OK);
    double_a_table("guard=90%", false);
}

Test(guard_fails, violated) {
    HEAPVISE_ASSERT_GUARD(PAST_THE_LINE)
    double_a_table("", true);
}

Test(guard_fails, suspect) {
    HEAPVISE_ASSERT_GUARD(PAST_THE_LINE)
    double_a_table("", false);
}

Test(guard_fails, outside_the_heap) {
    const size_t bytes = (size_t)24 << 20;
    HEAPVISE_ASSERT_GUARD(PAST_THE_LINE)
    munmap(mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1,
                0),
           bytes);
}

Test(guard_fails, table_unmatched) {
    cr_assert(heapvise_set("table=in:new_tabel") == HEAPVISE_OK);
    HEAPVISE_ASSERT_GUARD("maxmemory=1gb guard=90%")
    double_a_table("", true);
}

Test(guard_fails, no_maxmemory) {
    HEAPVISE_ASSERT_GUARD("guard=90%")
    can_take(100);
}

Test(guard_fails, turned_off) {
    cr_assert(heapvise_set(PAST_THE_LINE) == HEAPVISE_OK);
    HEAPVISE_ASSERT_GUARD("guard=off")
    can_take(100);
}
