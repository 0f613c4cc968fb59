/* What can become of a trial. */
#ifndef HEAPVISE_SWEEP_OUTCOME_H
#define HEAPVISE_SWEEP_OUTCOME_H

#include "base/error.h"

/* In the order that reports list them. */
enum outcome {
    OUTCOME_CRASH,
    OUTCOME_ABORT,
    OUTCOME_HANG,
    OUTCOME_LEAK,
    OUTCOME_WRONG,
    OUTCOME_NOT_REACHED,
    OUTCOME_HANDLED,
    OUTCOME_COUNT,
};

/* A set of outcomes has a bit for each. These are the ones that show a defect. */
enum {
    OUTCOMES_DEFECTS = (1 << OUTCOME_NOT_REACHED) - 1
};

static inline bool outcomes_have(unsigned set, enum outcome outcome) {
    return (set >> outcome) & 1U;
}

const char *outcome_name(enum outcome outcome);
bool outcome_parse(const char *name, enum outcome *outcome, struct hv_error *error);

/* Reads comma-separated names, or "none". */
bool outcomes_parse(const char *list, unsigned *set, struct hv_error *error);

#endif
