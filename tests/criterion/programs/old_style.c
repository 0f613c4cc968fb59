/* Every test in `passes` must pass, and every test in `fails` must fail. */
#include "subject.h"

#include <heapvise_criterion.h>
#include <pthread.h>
#include <stdlib.h>

TestSuite(passes, .timeout = 60);
TestSuite(fails, .timeout = 60);

Test(passes, settings_last_for_the_block) {
    HEAPVISE_WITH ("fail=size:100 maxmemory=1mb") {
        cr_assert(!heapvise_faulted());
        cr_assert(!can_take(100) && can_take(101));
        cr_assert(heapvise_faulted() && heapvise_maxmemory() == 1 << 20);
        HEAPVISE_WITH ("fail=size:101")
            cr_assert(!can_take(100) && !can_take(101));
        HEAPVISE_WITH ("fail=off")
            cr_assert(can_take(100));
        cr_assert(heapvise_set("fail=size:102") == HEAPVISE_OK && !can_take(102));
    }
    cr_assert(can_take(100) && can_take(102) && !heapvise_faulted() && !heapvise_maxmemory());
}

static bool returns_from_a_block(void) {
    HEAPVISE_WITH ("fail=always")
        return can_take(1);
    return true;
}

Test(passes, leaving_a_block_early_ends_it) {
    cr_assert(!returns_from_a_block() && can_take(1));
    HEAPVISE_WITH ("fail=always")
        break;
    HEAPVISE_EACH_FAILURE ("always")
        goto out;
out:
    cr_assert(can_take(1));
}

Test(passes, each_allocation_fails_once_and_then_onwards) {
    char seen[64] = "";
    size_t length = 0;
    HEAPVISE_EACH_FAILURE ("size:10") {
        for (int i = 0; i < 3; i++) {
            seen[length++] = can_take(11) && can_take(10) ? '.' : 'x';
        }
        seen[length++] = ' ';
    }
    cr_assert_str_eq(seen, "x.. .x. ..x ... xxx .xx ..x ... ");
}

Test(passes, earlier_runs_do_not_count_as_faulted) {
    HEAPVISE_ASSERT_NO_LEAKS ()
        HEAPVISE_EACH_FAILURE ("always") {
            const bool used = use_pair(NO_BUG);
            cr_assert(used != heapvise_faulted());
        }
}

Test(passes, bounds_that_hold) {
    void *earlier = take(50000);
    HEAPVISE_ASSERT_FAULTS (1, "fail=nth:2")
        use_pair(NO_BUG);
    HEAPVISE_ASSERT_FAULTS (1, "limit=1gb")
        can_take((size_t)2 << 30);
    HEAPVISE_ASSERT_PEAK (1100)
        cr_assert(can_take(1000) && can_take(1000));
    HEAPVISE_ASSERT_NO_LEAKS ()
        free(earlier);
}

Test(passes, criterion_logs_without_faults_or_leaks) {
    HEAPVISE_ASSERT_FAULTS (0, "fail=always")
        HEAPVISE_ASSERT_NO_LEAKS ()
            cr_log_info("%d", 1);
}

static pthread_barrier_t barrier;

static void *neighbour(void *given) {
    pthread_barrier_wait(&barrier);
    free(*(void **)given);
    void *kept = take(64);
    pthread_barrier_wait(&barrier);
    return kept;
}

Test(passes, other_threads_are_unaffected_but_may_free) {
    pthread_t thread;
    void *block = NULL;
    pthread_barrier_init(&barrier, NULL, 2);
    cr_assert_eq(pthread_create(&thread, NULL, neighbour, &block), 0);
    HEAPVISE_ASSERT_NO_LEAKS () {
        block = take(32);
        HEAPVISE_ASSERT_FAULTS (0, "fail=always limit=1") {
            pthread_barrier_wait(&barrier);
            pthread_barrier_wait(&barrier);
        }
    }
    pthread_join(thread, &block);
    cr_assert_not_null(block);
}

static void say_whether_a_block_is_open(void) {
    fprintf(stderr, "teardown: %s\n", heapvise_maxmemory() ? "in the block" : "outside");
}

Test(fails, teardown, .fini = say_whether_a_block_is_open) {
    HEAPVISE_WITH ("maxmemory=1mb")
        cr_assert_fail();
}

Test(fails, old_assertion) {
    HEAPVISE_EACH_FAILURE ("size:200")
        cr_assert(use_pair(NO_BUG), "pair %d", 42);
}

Test(fails, old_expectations) {
    HEAPVISE_ASSERT_FAULTS (0, "fail=always limit=1")
        HEAPVISE_ASSERT_NO_LEAKS () {
            cr_expect_str_eq("left", "right");
            cr_expect(false, "second %d", 2);
        }
    fputs("reached the end\n", stderr);
}

Test(fails, leak) {
    HEAPVISE_EACH_FAILURE ("always")
        HEAPVISE_ASSERT_NO_LEAKS ()
            use_pair(LEAKS_FIRST);
}

Test(fails, crash) {
    HEAPVISE_EACH_FAILURE ("always")
        use_pair(USES_SECOND);
}

Test(fails, retry) {
    HEAPVISE_EACH_FAILURE ("always")
        use_pair(TRUSTS_RETRY);
}

Test(fails, peak) {
    HEAPVISE_ASSERT_PEAK (250)
        use_pair(NO_BUG);
}

Test(fails, fault_count) {
    HEAPVISE_ASSERT_FAULTS (2, "fail=size:200")
        use_pair(NO_BUG);
}

Test(fails, nothing_to_fail) {
    HEAPVISE_EACH_FAILURE ("in:use_piar")
        use_pair(NO_BUG);
}

Test(fails, bad_setting) {
    HEAPVISE_WITH ("limt=1mb")
        fputs("ran the block\n", stderr);
}

#ifdef __cplusplus
static void new_and_delete(size_t size) {
    void *volatile block = operator new(size); /* or gcc 10 removes both calls */
    operator delete(block);
}

Test(passes, an_exception_ends_a_block_without_its_check) {
    bool caught = false;
    try {
        HEAPVISE_ASSERT_NO_LEAKS ()
            HEAPVISE_WITH ("fail=call:new")
                new_and_delete(8);
    } catch (const std::bad_alloc &) {
        caught = true;
    }
    cr_assert(caught);
}

Test(fails, exception) {
    HEAPVISE_EACH_FAILURE ("call:new")
        HEAPVISE_ASSERT_NO_LEAKS ()
            new_and_delete(300);
}
#endif
