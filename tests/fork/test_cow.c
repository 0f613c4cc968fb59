/* Measuring copy-on-write, and charging it to the limit. */
#include "forks.h"

TestSuite(cow, .timeout = 90);

static bool fits(long long bytes) {
    void *volatile block = malloc((size_t)bytes);
    const bool granted = block != NULL;
    free(block);
    return granted;
}

Test(cow, the_c_api_measures_32_mib_within_5_percent) {
    char *memory = resident(48 * MIB);
    set_here("child=on");
    cr_assert_lt(heapvise_cow(), MIB);
    memset(memory, 2, 32 * MIB);
    assert_within(5, heapvise_cow(), 32 * MIB);
    set_here("child=off");
    cr_assert_eq(heapvise_cow(), 0);
}

static void assert_measured_live(enum launcher launcher, const char *mode) {
    const struct process forker = forker_start(
        launcher, WORDS(mode), WORDS("fill:48", gated("fork", "end"), "dirty:32", "reap"));
    heard(forker, "child");
    poll_until(integer_at(report_now(), "forks.0.cow") >= 32 * MIB);
    set_run("fork=run");
    proceed("end");
    assert_status(process_wait(forker), 0);
    json_t *report = report_now();
    assert_within(5, integer_at(report, "forks.0.cow_peak"), 32 * MIB);
    cr_assert_eq(integer_at(report, "forks.0.cow"), 0);
    cr_assert_lt(integer_at(report, "memory.peak"), 49 * MIB, "it is no part of used");
}

Test(cow, the_tool_measures_a_running_child) {
    assert_measured_live(BY_TOOL, "fork=run");
}

Test(cow, a_held_child_measures_itself_without_the_tool) {
    assert_measured_live(BY_PRELOAD, "fork=hold");
}

Test(cow, a_running_child_measures_itself_as_it_ends_without_the_tool) {
    const struct process forker = forker_start(
        BY_PRELOAD, NULL, WORDS("fill:48", gated("fork", "end"), "dirty:32", "say:dirty", "reap"));
    heard(forker, "dirty");
    proceed("end");
    assert_status(process_wait(forker), 0);
    assert_within(5, integer_at(report_now(), "forks.0.cow_peak"), 32 * MIB);
}

Test(cow, the_tool_measures_a_held_child_that_cannot_read_proc) {
    const struct process forker = forker_start(
        BY_TOOL, WORDS("fork=hold"), WORDS("fill:8", "no-files", "fork:/", "dirty:8", "pause"));
    heard(forker, "child");
    poll_until(integer_at(report_now(), "forks.0.cow") >= 8 * MIB);
}

/* While the last thread gives the parent's memory back, the child's pages all become private. */
Test(cow, the_death_of_a_threaded_parent_is_not_taken_for_copying) {
    const struct process forker = forker_start(BY_PRELOAD, WORDS("fork=hold"),
                                               WORDS("fill:256", "threads:4", "fork:/", "pause"));
    const pid_t child = heard(forker, "child");
    poll_until(integer_at(report_now(), "forks.0.cow") > 0);
    process_stop(forker, SIGKILL);
    poll_until(has_ended(child));
    cr_assert_lt(integer_at(report_now(), "forks.0.cow_peak"), 4 * MIB);
}

Test(cow, it_alone_can_reach_the_limit_and_the_report_says_so) {
    const struct process forker =
        forker_start(BY_TOOL, WORDS("limit=56mb"),
                     WORDS("fill:32", gated("fork", "end"), "try:8", "dirty:32",
                           gated("await", "measured"), "try:9", "reap", "try:10"));
    heard(forker, "child");
    poll_until(integer_at(report_now(), "memory.cow") >= 32 * MIB);
    proceed("measured");
    cr_assert_eq(heard(forker, "refused"), 9);
    proceed("end");
    const struct outcome run = process_wait(forker);
    assert_contains(run.out, "granted 8\n");
    assert_contains(run.out, "granted 10\n");
    assert_contains(run.err, "because of 32.");
    assert_contains(run.err, "MiB of copy-on-write");
    json_t *report = report_now();
    cr_assert_str_eq(string_at(report, "faults.0.reason"), "limit");
    cr_assert(json_is_true(json_at(report, "faults.0.cow_caused")));
}

Test(cow, it_is_not_blamed_for_a_request_that_would_never_have_fitted) {
    const struct process forker = forker_start(BY_TOOL, WORDS("limit=16mb", "cow=50%"),
                                               WORDS("fill:8", gated("fork", "end"), "try:9"));
    const struct outcome run = process_wait(forker);
    assert_contains(run.out, "refused 9");
    assert_lacks(run.err, "because of");
    cr_assert(json_is_false(json_at(report_now(), "faults.0.cow_caused")));
}

Test(cow, a_fixed_share_is_charged_from_the_fork_until_the_childs_end) {
    void *volatile heap = malloc(40 * MIB);
    set_here("cow=50% limit=70mb");
    cr_assert(fits(20 * MIB));
    const long long used = (long long)heapvise_used();
    const pid_t first = fork_sleeper();
    assert_within(1, heapvise_cow(), used / 2);
    assert_within(1, heapvise_used(), used);
    cr_assert_not(fits(20 * MIB));
    cr_assert(fits(5 * MIB));
    kill_and_reap(first);
    cr_assert(fits(20 * MIB));

    set_here("limit=off");
    fork_sleeper();
    fork_sleeper();
    assert_within(1, heapvise_cow(), used);
    set_here("cow=measure");
    cr_assert_lt(heapvise_cow(), 4 * MIB);
    free(heap);
}

Test(cow, a_block_may_set_the_share_and_the_child_together) {
    void *volatile heap = malloc(40 * MIB);
    HEAPVISE_WITH ("child=on cow=25%") {
        assert_within(1, heapvise_cow(), (long long)heapvise_used() / 4);
    }
    free(heap);
}

static void dirty_8_mib_allowing(uint64_t bytes) {
    char *memory = resident(8 * MIB);
    HEAPVISE_ASSERT_COW (bytes) {
        memset(memory, 2, 8 * MIB);
    }
    cr_assert_not(heapvise_child_alive());
}

/* The bound comes from the test below, which runs this one to see it fail. */
Test(cow, assert_cow_passes_within_its_bound) {
    dirty_8_mib_allowing(getenv("FORK_TEST_LOW_BOUND") ? 7 * MIB : 9 * MIB);
}

Test(cow, assert_cow_fails_above_its_bound) {
    const struct outcome run = run_command((struct command){
        .argv = WORDS(build_path("tests/fork"), "--filter", "cow/assert_cow_passes_*"),
        .env = WORDS("FORK_TEST_LOW_BOUND=1")});
    assert_status(run, 1);
    assert_contains(run.err, "bytes of copy-on-write, above the 7340032 allowed");
}

/* The test program runs where /proc holds only the link that Criterion starts its workers by. */
Test(cow, assert_cow_fails_when_it_cannot_measure) {
    static const char script[] = "mount -t tmpfs none /proc; mkdir /proc/self; ln -s \"$0\" "
                                 "/proc/self/exe; exec \"$0\" --filter 'cow/assert_cow_passes_*'";
    const struct outcome run =
        RUN("unshare", "-Urm", "sh", "-ec", script, build_path("tests/fork"));
    assert_status(run, 1);
    assert_contains(run.err, "copy-on-write could not be measured");
}

Test(cow, a_page_that_two_children_share_counts_once_only_one_has_it) {
    char *memory = resident(16 * MIB);
    const pid_t first = fork_sleeper();
    fork_sleeper();
    memset(memory, 2, 16 * MIB);
    cr_assert_lt(heapvise_cow(), 2 * MIB);
    kill_and_reap(first);
    assert_within(5, heapvise_cow(), 16 * MIB);
}
