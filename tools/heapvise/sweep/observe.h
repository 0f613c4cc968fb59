/* One run of a sweep's program or scenario. For a pool's worker. */
#ifndef HEAPVISE_SWEEP_OBSERVE_H
#define HEAPVISE_SWEEP_OBSERVE_H

#include "sweep/catalog.h"
#include "sweep/sweep.h"

struct run_order {
    const struct sweep_plan *plan;
    const struct catalog *catalog;
    struct target target; /* all zeros for a fault-free run */
    uint64_t timeout;
    bool traced;
    bool last_attempt;    /* a replay shows this run even if it does not reach the site */
    uint64_t output_most; /* bytes on either stream, past which the run counts as endless */
};

/* Writes the run's evidence to `out`. */
bool observe(const struct run_order *order, FILE *out, struct hv_error *error);

#endif
