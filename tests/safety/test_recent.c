/* A thread recognises a stack that it has seen lately, and never takes another for it. */
#include "safety.h"

#include <stdlib.h>

TestSuite(recent, .timeout = 120);

#define SMALL_PROBE_RULE "size:424,in:aimed_*"

/* The host checks which calls fail. Here the shim is the real one, and then the audited one. */
static void assert_case(const char *name, int faults, int least_recognised) {
    const char *report = temp_path("report.json");
    for (word_list host = WORDS("safety_recent", "safety_recent-framed"); *host; host++) {
        word_list command = WORDS(host_path(*host), name);
        assert_status(run_over(GLIBC, joined(WORDS(heapvise_path(), "run", "--fail",
                                                   SMALL_PROBE_RULE, "--json", report),
                                             command)),
                      0);
        cr_assert_eq(integer_at(load_json(report), "fault_count"), faults);
        assert_status(
            run_over(JEMALLOC,
                     joined(joined(under(SMALL_PROBE_RULE, report), WORDS("--profile")), command)),
            0);
        cr_assert_eq(integer_at(load_json(report), "fault_count"), faults);
        cr_assert_geq(stacks_audited(), least_recognised, "%s", *host);
    }
}

Test(recent, stacks_that_differ_only_far_out_are_told_apart) {
    assert_case("twins", 40, 64);
}

Test(recent, old_return_addresses_inside_a_variable_frame_mislead_nobody) {
    assert_case("variable_frames", 20, 32);
}

Test(recent, coroutines_that_reuse_a_stack_are_told_apart) {
    assert_case("coroutines", 10, 16);
}

Test(recent, a_handler_is_judged_by_what_it_interrupted) {
    assert_case("signal_stack", 10, 0);
}

Test(recent, a_library_with_the_same_code_at_the_same_address_is_another_library) {
    assert_case("libraries", 10, 16);
}

Test(recent, a_thread_is_not_taken_for_the_last_on_its_stack) {
    assert_case("threads", 10, 8);
}

Test(recent, more_stacks_than_are_kept_are_all_judged_rightly) {
    assert_case("crowd", 1000, 1024);
}

Test(recent, a_known_stack_is_judged_again_by_new_rules) {
    assert_case("new_rules", 6, 8);
}
