/* Threaded hosts. */
#include "safety.h"

TestSuite(threads, .timeout = 120);

Test(threads, thousands_come_and_go_and_leave_nothing) {
    TRIAL(.host = "safety_threads", .name = "thousands", .faults = 1, .through = "aimed_probe");
}

Test(threads, more_run_at_once_than_there_are_lanes) {
    TRIAL(.host = "safety_threads", .name = "crowd", .faults = 1);
}

Test(threads, freeing_in_another_thread_causes_no_drift) {
    TRIAL(.host = "safety_threads", .name = "frees_elsewhere", .faults = 1,
          .allocators = ALL_ALLOCATORS);
}

Test(threads, a_64_kib_stack_is_enough) {
    TRIAL(.host = "safety_threads", .name = "small_stack", .faults = 1, .through = "nearly_full");
}

Test(threads, malloc_is_no_cancellation_point) {
    TRIAL(.host = "safety_threads", .name = "cancelled", .faults = 1, .through = "doomed");
}

Test(threads, the_main_thread_may_leave_first) {
    TRIAL(.host = "safety_threads", .name = "main_leaves", .faults = 1, .through = "outlive");
}

/* tcmalloc itself can leave a lock held in a child. */
Test(threads, a_fork_inherits_no_held_lock) {
    TRIAL(.host = "safety_threads", .name = "fork_while_allocating", .faults = 40,
          .linked = WORDS("jemalloc"), .through = "main");
}

/* Over jemalloc this can deadlock with no shim at all. */
Test(threads, a_fork_does_not_deadlock_with_fflush) {
    TRIAL(.host = "safety_threads", .name = "fork_while_flushing", .faults = 40,
          .allocators = WORDS(GLIBC), .linked = NONE_LINKED);
}

Test(threads, a_process_may_exit_while_others_allocate) {
    TRIAL(.host = "safety_threads", .name = "exit_while_allocating", .faults = 1);
}

Test(threads, a_signal_handler_may_interrupt_the_shim_and_fork) {
    TRIAL(.host = "safety_threads", .name = "signals_interrupt", .faults = 1);
}
