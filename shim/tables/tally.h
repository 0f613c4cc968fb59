/* This process's own count of what the guard check found, for the C API and for scopes. It is kept
 * apart from the control block, which counts the whole run. Hold the lock. */
#ifndef HV_TABLES_TALLY_H
#define HV_TABLES_TALLY_H

#include "control/block.h"

#pragma GCC visibility push(hidden)

enum hv_finding_kind {
    HV_FINDING_VIOLATION,
    HV_FINDING_SUSPECT,
    HV_FINDING_KINDS
};

struct hv_finding {
    uint32_t site; /* or HV_NONE */
    uint64_t bytes, used;
};

struct hv_tally {
    uint64_t counts[HV_FINDING_KINDS];         /* suspects count while they are open */
    struct hv_finding first[HV_FINDING_KINDS]; /* only with `since`, where the count is not 0 */
    uint64_t dropped; /* blocks or findings that there was no room to follow, on any thread */
};

/* A point in one thread's work. */
struct hv_moment {
    uint32_t thread; /* numbered from 1 */
    bool scoped;
    uint64_t order;
    uint64_t dropped;
};

/* A scope takes one of these when it opens. */
struct hv_moment hv_tally_now(void);

/* Counts a finding about a block that was allocated at `moment`. Returns a handle to remove it by.
 */
uint32_t hv_tally_add(enum hv_finding_kind kind, struct hv_moment moment,
                      struct hv_finding finding);
void hv_tally_remove(enum hv_finding_kind kind, uint32_t handle);

void hv_tally_count_dropped(void);

/* The whole process's findings, or with `since`, those from one thread's scopes after it. */
struct hv_tally hv_tally_read(const struct hv_moment *since);

/* In a new child, which answers only for what it does itself. */
void hv_tally_clear(void);

#pragma GCC visibility pop

#endif
