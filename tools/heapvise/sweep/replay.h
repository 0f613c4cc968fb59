/* How to make a trial happen: its rules, and a shell command that repeats it. */
#ifndef HEAPVISE_SWEEP_REPLAY_H
#define HEAPVISE_SWEEP_REPLAY_H

#include "sweep/judge.h"
#include "sweep/sweep.h"

/* The buffer is longer than the longest valid rule. A rule that is too long is then refused by the
 * parser, and never cut down to another valid rule. */
struct rule_text {
    char text[2 * HV_RULE_TEXT_MAX];
};

struct rule_text site_rule(const struct sweep_plan *plan, uint64_t site);

/* The plan's settings and selectors, as an array of "name=value". NULL when memory runs out. */
json_t *replay_settings(const struct sweep_plan *plan);

/* One printable line for any POSIX shell, from any folder. NULL on failure. */
json_t *replay_command(const struct sweep_plan *plan, struct target target,
                       const struct verdict *verdict, uint64_t timeout, struct hv_error *error);

#endif
