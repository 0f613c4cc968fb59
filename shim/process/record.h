/* This process's record in the control block, and the settings that bind each thread. */
#ifndef HV_PROCESS_RECORD_H
#define HV_PROCESS_RECORD_H

#include "control/block.h"

#pragma GCC visibility push(hidden)

/* NULL until the shim has started. */
extern struct hv_process *hv_process;

/* The settings as one thread sees them. core/ keeps this up to date. */
struct hv_view {
    struct hv_levels levels; /* the process's, with those of the thread's scopes laid over them */
    bool scoped;             /* the thread is inside a scope */
};

extern __thread struct hv_view hv_view;

enum hv_birth {
    HV_BIRTH_EXEC,
    HV_BIRTH_FORK,
    HV_BIRTH_CLONE, /* a fork that skipped the fork handlers */
};

/* Points hv_process at a new record that starts with `heap` and `levels`. */
void hv_process_claim(enum hv_birth birth, uint64_t heap, struct hv_levels levels);

#pragma GCC visibility pop

#endif
