/* Hosts that run before the shim's constructor has. */
#include "safety.h"

TestSuite(startup, .timeout = 120);

/* tcmalloc gives every block a size of 0 until its own constructor has run. */
Test(startup, a_constructor_allocates_and_can_be_failed) {
    TRIAL(.host = "safety_startup", .name = "constructor", .faults = 2,
          .allocators = WORDS(GLIBC, JEMALLOC, MIMALLOC), .through = "construct");
}

Test(startup, blocks_from_preinit_reach_realloc_and_free) {
    TRIAL(.host = "safety_startup", .name = "preinit", .faults = 1, .allocators = ALL_ALLOCATORS);
}

Test(startup, preinit_outgrows_the_bootstrap_arena) {
    TRIAL(.host = "safety_startup", .name = "preinit_large", .faults = 1);
}

Test(startup, preinit_registers_fork_handlers) {
    TRIAL(.host = "safety_startup", .name = "preinit_atfork", .faults = 1);
}

Test(startup, dlerror_makes_the_first_call_outside_the_loader) {
    TRIAL(.host = "safety_startup", .name = "dlerror", .faults = 1);
}

Test(startup, a_pending_dlerror_is_kept) {
    TRIAL(.host = "safety_startup", .name = "dlerror_later", .faults = 2);
}

Test(startup, a_constructor_clears_the_environment) {
    TRIAL(.host = "safety_startup", .name = "clearenv", .faults = 1);
}

Test(startup, a_constructor_starts_a_thread) {
    TRIAL(.host = "safety_startup", .name = "thread", .faults = 1);
}

Test(startup, the_first_call_comes_with_a_libc_lock_held) {
    for (word_list name = WORDS("gettext", "setlocale", "setenv", "atexit", "phdr"); *name;
         name++) {
        TRIAL(.host = "safety_startup", .name = *name, .faults = 1);
    }
}
