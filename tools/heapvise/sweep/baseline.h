/* What is normal for the program, learnt from several fault-free runs. Whatever differs among them
 * is not held against a trial. Each site's leftovers are kept in the catalog. */
#ifndef HEAPVISE_SWEEP_BASELINE_H
#define HEAPVISE_SWEEP_BASELINE_H

#include "sweep/evidence.h"

/* All zeros has seen no run. */
struct baseline {
    unsigned runs;
    struct ending first;
    uint64_t longest; /* duration */
    uint64_t sanitizer_leaked;
    bool output_varies, ending_varies;
};

/* Fails, saying why, if nothing can be learnt by comparing trials with such a run. */
bool baseline_check(const struct ending *ending, uint64_t timeout, struct hv_error *error);

/* Sorts the evidence's leftovers. */
void baseline_add(struct baseline *baseline, struct catalog *catalog, struct evidence *evidence);

/* Appends the reasons to doubt the sweep to an array. False when memory runs out. */
bool baseline_warn(const struct baseline *baseline, const struct catalog *catalog,
                   json_t *warnings);

static inline bool site_leftovers_vary(const struct site *site) {
    return site->left_least.blocks != site->left_most.blocks;
}

#endif
