/* Deciding a trial's outcome, and putting its cause into words. */
#ifndef HEAPVISE_SWEEP_JUDGE_H
#define HEAPVISE_SWEEP_JUDGE_H

#include "sweep/baseline.h"
#include "sweep/outcome.h"

struct verdict {
    enum outcome outcome;
    char cause[3 * ENDING_LINE_MAX]; /* the same for trials that show the same defect */
    char detail[2 * ENDING_LINE_MAX];
    const struct site *leaker; /* the site that leaked most, or NULL */
    struct amount leaked;      /* at all sites */
};

/* Removes from `evidence` the leftovers that the fault-free runs explain, so that only possible
 * leaks remain. Call it once for each trial. */
void judge_sift(const struct catalog *catalog, struct evidence *evidence);

/* `site` is the one that was failed. False when memory runs out. */
bool judge(const struct baseline *baseline, struct catalog *catalog, const struct site *site,
           const struct evidence *evidence, struct verdict *verdict);

#endif
