/* The settings in force in this process: the run's, taken up as they change, and its own. */
#ifndef HV_CONFIG_H
#define HV_CONFIG_H

#include "state.h"

#pragma GCC visibility push(hidden)

struct hv_live_rule {
    struct hv_armed_rule armed;
    uint64_t glob_keys[HV_RULE_GLOBS_MAX]; /* see hv_stack_glob_key() */
    uint64_t chosen, fired;                /* under the lock */
};

/* Room for the run's rules beside a process's own. */
enum {
    HV_LIVE_RULES_MAX = 2 * HV_RULES_MAX
};

struct hv_rule_list {
    uint32_t count;
    struct hv_live_rule rules[HV_LIVE_RULES_MAX];
};

/* Threads match calls against these rules without the lock. Matching a half-written rule is
 * harmless; they check `version`, which is odd during a change, before they act on the result. */
struct hv_config {
    _Atomic uint32_t version;
    struct hv_rule_list fail;
    struct hv_live_rule table;
    struct hv_live_rule census;
};

extern struct hv_config hv_config;

/* Applies a line of settings to this process alone, or to the calling thread's innermost scope. */
bool hv_config_set(const char *line, struct hv_error *error);

/* Brings the process and the calling thread up to the block's generation. */
void hv_config_refresh(void);

/* The rest need the lock. */

/* Has every thread refresh at its next call. */
void hv_config_announce(void);

/* Starts the rules' schedules again, in a new child. */
void hv_rules_restart(struct hv_rule_list *list);

void hv_rules_append(struct hv_rule_list *list, const struct hv_armed_rule *armed);

#pragma GCC visibility pop

#endif
