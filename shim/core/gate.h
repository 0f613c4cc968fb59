/* The gate: the few words that decide whether a call may take the common path. */
#ifndef HV_CORE_GATE_H
#define HV_CORE_GATE_H

#include "platform/memory.h"

#pragma GCC visibility push(hidden)

/* The kernel zeroes this page in every forked child, even one that skips the fork handlers. That
 * shuts the gate, so no child can count into its parent's record. */
struct hv_gate {
    /* Smaller blocks need only counting: no rule, table or scope concerns them. */
    alignas(HV_PAGE) _Atomic size_t allocate_below;
    _Atomic size_t free_below;
    _Atomic uint64_t *generation; /* the block's; set before either of those is */
    _Atomic bool live;            /* this process has its own record */
};

_Static_assert(sizeof(struct hv_gate) == HV_PAGE, "wiping the gate must wipe nothing else");

extern struct hv_gate hv_gate;

#pragma GCC visibility pop

#endif
