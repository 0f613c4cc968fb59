/* used, peak and the limit, over glibc and jemalloc. tests/hosts/accounts.c holds the checks. */
#include "support/support.h"

#include <signal.h>
#include <stdlib.h>

TestSuite(accounts, .timeout = 120);

static const char *const allocators[] = {"LD_PRELOAD=", "LD_PRELOAD=libjemalloc.so.2"};

static struct outcome run_case(const char *allocator, const char *name, const char *setting) {
    return run_command((struct command){
        .argv = WORDS(heapvise_path(), "run", "--quiet", setting, "--json",
                      temp_path("report.json"), "--", host_path("accounts"), name),
        .env = WORDS(allocator),
        .deadline = 100,
    });
}

static void assert_case_passes(const char *name, const char *setting) {
    for (size_t i = 0; i < sizeof allocators / sizeof *allocators; i++) {
        const struct outcome run = run_case(allocators[i], name, setting);
        assert_status(run, 0);
        assert_lacks(run.err, "cannot be preloaded");
    }
}

Test(accounts, used_is_the_sum_of_usable_sizes_after_every_call) {
    assert_case_passes("exact", "--limit=off");
    assert_case_passes("exact", "--limit=1gb");
    assert_case_passes("exact", "--fail=in:no_such_function");
    assert_case_passes("exact", "--profile");
}

Test(accounts, a_page_that_is_used_again_for_another_size_counts_by_the_new_one) {
    assert_case_passes("reuse", "--limit=off");
    assert_case_passes("reuse", "--fail=in:no_such_function");
}

Test(accounts, a_profile_holds_exactly_the_blocks_that_are_left) {
    for (size_t i = 0; i < sizeof allocators / sizeof *allocators; i++) {
        const struct outcome run = run_case(allocators[i], "reuse", "--profile");
        assert_status(run, 0);
        long long bytes = 0;
        long long blocks = 0;
        size_t index = 0;
        json_t *holding = NULL;
        json_t *holdings = json_at(load_json(temp_path("report.json")), "processes.0.holdings");
        json_array_foreach (holdings, index, holding) {
            if (stack_has(json_at(holding, "stack"), "reuse")) {
                bytes += integer_at(holding, "bytes");
                blocks += integer_at(holding, "blocks");
            }
        }
        cr_assert_eq(blocks, 3000);
        cr_assert_eq(bytes, strtoll(run.out, NULL, 10));
    }
}

Test(accounts, one_threads_peak_is_exact_and_survives_sigkill) {
    for (size_t i = 0; i < sizeof allocators / sizeof *allocators; i++) {
        const struct outcome run = run_case(allocators[i], "peak", "--pressure=1mb");
        assert_status(run, 128 + SIGKILL);
        json_t *report = load_json(temp_path("report.json"));
        cr_assert_eq(integer_at(report, "memory.peak"), strtoll(run.out, NULL, 10));
        cr_assert_lt(integer_at(report, "memory.used"), integer_at(report, "memory.peak"));
        cr_assert_eq(integer_at(report, "memory.pressure"), 1 << 20);
    }
}

Test(accounts, the_limit_is_exact_to_the_byte_and_frees_give_room_back) {
    assert_case_passes("edge", "--limit=off");
    json_t *report = load_json(temp_path("report.json"));
    cr_assert_eq(integer_at(report, "fault_count"), 4);
    cr_assert_str_eq(string_at(report, "faults.0.reason"), "limit");
    cr_assert_eq(integer_at(report, "faults.0.size"), 1001);
    cr_assert_str_eq(string_at(report, "faults.0.stack.0.function"), "edge");
    cr_assert_str_eq(string_at(report, "faults.1.call"), "realloc");
}

Test(accounts, racing_threads_neither_pass_the_limit_nor_stop_short_of_it) {
    assert_case_passes("race", "--limit=off");
    json_t *report = load_json(temp_path("report.json"));
    cr_assert_leq(integer_at(report, "memory.peak"), integer_at(report, "memory.limit") + 2048);
}

Test(accounts, threads_that_just_fit_are_never_refused) {
    assert_case_passes("churn", "--limit=off");
    cr_assert_eq(integer_at(load_json(temp_path("report.json")), "fault_count"), 0);
}

Test(accounts, room_granted_to_idle_threads_is_taken_back) {
    assert_case_passes("idle", "--limit=off");
}
