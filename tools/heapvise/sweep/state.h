/* A sweep under way: sweep.c makes its runs, and record.c makes its document. */
#ifndef HEAPVISE_SWEEP_STATE_H
#define HEAPVISE_SWEEP_STATE_H

#include "sweep/judge.h"
#include "sweep/progress.h"
#include "sweep/sweep.h"

struct trial {
    struct target target;
    json_t *covers; /* for a site on an error path, the new calls that it stands for */
    bool done;
    struct evidence evidence;
};

struct sweep {
    const struct sweep_plan *plan;
    struct catalog catalog;
    struct baseline baseline;
    struct trial *trials;
    size_t trial_count;
    uint64_t timeout;
    uint64_t build;        /* a digest of the build ids of the modules in fault-free stacks */
    uint64_t sites_digest; /* of the sites that the shards divide */
    uint64_t allocations;
    size_t runs;
    int interrupted;

    /* The stage that is running. Its jobs are fault-free runs if this is set, and otherwise the
     * trials from `first_trial` on. */
    bool fault_free;
    size_t first_trial, done, total;
    struct progress progress;
};

bool judge_trial(struct sweep *sweep, const struct trial *trial, struct verdict *verdict,
                 struct hv_error *error);

/* Fills an empty object with the plan, and with the trials that are done. */
bool record_sweep(struct sweep *sweep, json_t *document, struct hv_error *error);

#endif
