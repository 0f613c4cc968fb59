/* Stacks that are hard to walk, and libraries that come and go. */
#include "safety.h"

TestSuite(frames, .timeout = 120);

Test(frames, a_walk_passes_through_signal_handlers) {
    TRIAL(.host = "safety_frames", .name = "aimed_signal", .faults = 2, .through = "main");
}

Test(frames, coroutines_have_stacks_of_their_own) {
    TRIAL(.host = "safety_frames", .name = "coroutines", .faults = 3, .through = "coroutine_body");
}

Test(frames, generated_code_ends_a_walk) {
    TRIAL(.host = "safety_frames", .name = "generated_code", .faults = 1, .through = "both_probes");
}

Test(frames, missing_or_false_unwind_information_ends_a_walk) {
    TRIAL(.host = "safety_frames", .name = "bad_unwind_information", .faults = 6,
          .through = "aimed_probe");
}

Test(frames, a_stack_that_was_unmapped_is_not_read) {
    TRIAL(.host = "safety_frames", .name = "vanished_stack", .faults = 3);
}

Test(frames, a_walk_passes_realigned_frames_and_a_thousand_others) {
    TRIAL(.host = "safety_frames", .name = "aimed_from_afar", .faults = 2, .through = "main");
}

Test(frames, libunwind_stays_out_of_the_hosts_sight) {
    TRIAL(.host = "safety_frames", .name = "own_backtrace", .faults = 1);
}

Test(frames, a_library_is_not_taken_for_the_last_at_its_address) {
    TRIAL(.host = "safety_frames", .name = "same_address", .faults = 10, .through = "main");
}

Test(frames, many_libraries_with_tls_come_and_go) {
    const char *folder = temp_dir();
    assert_status(RUN("sh", "-c", "cd \"$1\" && tee $(seq -f %g.so 0 79) <\"$0\" >/dev/null",
                      host_path("libsafety_spared.so"), folder),
                  0);
    TRIAL(.host = "safety_frames", .name = "many_tls_libraries", .argument = folder, .faults = 3,
          .through = "aimed_plugin");
}

Test(frames, a_signal_in_a_function_that_calls_nothing_is_walked_through) {
    TRIAL(.host = "safety_frames", .name = "aimed_at_a_leaf", .faults = 1, .through = "main");
}
