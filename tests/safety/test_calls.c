/* Every allocator call keeps its meaning, and is counted once, whatever the allocator. */
#include "safety.h"

TestSuite(calls, .timeout = 120);

/* Debian 11's jemalloc has no aligned operator new. Linked in, it leaves those calls to the C++
 * runtime, and they count as calls of aligned_alloc. */
#define WITH_EVERY_NEW WORDS("tcmalloc", ON_DEBIAN_11 ? NULL : "jemalloc")

/* mimalloc itself changes errno. */
Test(calls, errno_survives_success_and_free) {
    TRIAL(.host = "safety_calls", .name = "keeps_errno", .faults = 1,
          .allocators = WORDS(GLIBC, JEMALLOC, TCMALLOC));
}

Test(calls, zero_and_overflowing_sizes_leak_nothing) {
    TRIAL(.host = "safety_calls", .name = "edge_sizes", .faults = 1, .allocators = ALL_ALLOCATORS);
}

Test(calls, a_failed_realloc_leaves_the_block_intact) {
    TRIAL(.host = "safety_calls", .name = "aimed_realloc", .faults = 1,
          .allocators = ALL_ALLOCATORS, .through = "main");
}

Test(calls, aligned_calls_are_counted_and_fail_in_their_own_ways) {
    TRIAL(.host = "safety_calls", .name = "aimed_aligned", .faults = 5,
          .allocators = ALL_ALLOCATORS, .through = "main");
}

Test(calls, blocks_that_libc_hands_out_are_counted) {
    TRIAL(.host = "safety_calls", .name = "libc_helpers", .faults = 1,
          .allocators = ALL_ALLOCATORS);
}

Test(calls, the_mallocx_family_is_counted_and_failed) {
    TRIAL(.host = "safety_calls", .name = "aimed_mallocx", .faults = 3,
          .allocators = ALL_ALLOCATORS, .through = "main");
}

Test(calls, exceptions_and_cancellation_stay_with_libgcc) {
    TRIAL(.host = "safety_cxx", .name = "exceptions", .faults = 1, .allocators = ALL_ALLOCATORS,
          .through = "main");
}

Test(calls, a_failing_new_calls_the_handler_then_throws_or_returns_null) {
    TRIAL(.host = "safety_cxx", .name = "aimed_failing_new", .faults = 9, .linked = WITH_EVERY_NEW,
          .through = "main");
}

Test(calls, new_fails_in_the_cxx_plugin_of_a_c_program) {
    TRIAL(.host = "safety_loader", .name = "libsafety_cxx.so", .faults = 9, .through = "main");
}

Test(calls, new_fails_in_a_plugin_with_its_own_cxx_runtime) {
    TRIAL(.host = "safety_loader", .name = "libsafety_cxx_static.so", .faults = 1,
          .through = "main");
}

/* Other allocators bring forms that pass the program's by, with or without the shim. */
Test(calls, a_replaced_new_still_serves_the_other_forms) {
    TRIAL(.host = "safety_replaced", .name = "aimed_replaced", .faults = 1,
          .allocators = WORDS(GLIBC), .linked = WORDS("jemalloc"), .through = "main");
}

Test(calls, a_non_pie_program_is_followed) {
    TRIAL(.host = "safety_non-pie", .name = "aimed_failing_new", .faults = 9, .linked = NONE_LINKED,
          .through = "main");
}

/* Alone, these allocators abort or skip the handler on an impossible size. */
Test(calls, a_failing_new_is_standard_over_every_allocator) {
    TRIAL(.host = "safety_cxx", .name = "aimed_failing_new", .faults = 9, .linked = WITH_EVERY_NEW,
          .allocators = WORDS(TCMALLOC, MIMALLOC), .fails_alone = true);
}

static void count_every_form(const char *host, const char *allocator) {
    const char *path = temp_path("report.json");
    assert_status(run_over(allocator, joined(under("size:777,nth:99", path),
                                             WORDS("--fail", "call:new,size:777,nth:99",
                                                   host_path(host), "every_form"))),
                  0);
    cr_assert_eq(integer_at(load_json(path), "rules.0.chosen"), 12, "%s %s", host, allocator);
    cr_assert_eq(integer_at(load_json(path), "rules.1.chosen"), 12, "%s %s", host, allocator);
}

Test(calls, all_twenty_operators_are_counted_once) {
    TRIAL(.host = "safety_cxx", .name = "every_form", .allocators = ALL_ALLOCATORS);
    for (word_list allocator = ALL_ALLOCATORS; *allocator; allocator++) {
        count_every_form("safety_cxx", *allocator);
    }
    for (word_list linked = WITH_EVERY_NEW; *linked; linked++) {
        count_every_form(text("safety_cxx+%s", *linked), GLIBC);
    }
}

Test(calls, the_sized_frees_of_c23_are_counted_once) {
    TRIAL(.host = "safety_calls", .name = "sized_frees", .allocators = ALL_ALLOCATORS);
    const struct outcome run = run_command((struct command){
        .argv = WORDS(heapvise_path(), "run", "--", host_path("safety_calls"), "sized_frees"),
        .env = WORDS("LD_PRELOAD=libsafety_sized.so",
                     text("LD_LIBRARY_PATH=%s", build_path("tests/hosts")))});
    assert_status(run, 0);
    assert_lacks(run.err, "cannot be preloaded");
}

/* Before glibc 2.34, the checker was in the C library itself. */
Test(calls, glibcs_heap_checking_stays_on) {
    word_list checked = WORDS("MALLOC_CHECK_=3",
                              __GLIBC_PREREQ(2, 34) ? "LD_PRELOAD=libc_malloc_debug.so.0" : NULL);
    word_list host = WORDS(heapvise_path(), "run", "--fail", PROBE_RULE, host_path("safety_calls"));
    for (word_list call = WORDS("malloc", "calloc", "aligned_alloc"); *call; call++) {
        word_list argv = joined(host, WORDS("overruns", *call));
        assert_status(run_command((struct command){.argv = argv}), 0);
        const struct outcome run = run_command((struct command){.argv = argv, .env = checked});
        assert_status(run, 134);
        assert_contains(run.err, "memory corruption");
    }
    for (word_list name = WORDS("aimed_aligned", "aimed_realloc", "libc_helpers"); *name; name++) {
        assert_status(
            run_command((struct command){.argv = joined(host, WORDS(*name)), .env = checked}), 0);
    }
}
