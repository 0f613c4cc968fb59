#include "core/select.h"

#include "control/attached.h"
#include "control/glob.h"
#include "control/units.h"
#include "process/account.h"
#include "process/children.h"
#include "process/record.h"
#include "stack/match.h"
#include "stack/program.h"

#include <string.h>
#include <sys/prctl.h>

static bool thread_is_called(const char *glob, size_t length) {
    char name[17] = "";
    (void)prctl(PR_GET_NAME, name);
    return hv_glob_matches(glob, length, name, strlen(name));
}

static bool glob_selects(const struct hv_live_rule *live, size_t index, bool on_stack,
                         struct hv_call_facts *call) {
    const struct hv_rule_glob glob = live->armed.rule.globs[index];
    const struct hv_stack_glob pattern = {glob.term, &live->armed.rule.text[glob.start],
                                          glob.length, live->glob_keys[index]};
    switch (pattern.term) {
    case HV_TERM_EXE:
        return on_stack || hv_program_is_called(pattern.text, pattern.length);
    case HV_TERM_THREAD:
        return on_stack || thread_is_called(pattern.text, pattern.length);
    case HV_TERM_NOT_LIB:
        return !on_stack || !hv_stack_matches(hv_call_stack(call), &pattern, 0);
    default:
        return !on_stack || hv_stack_matches(hv_call_stack(call), &pattern, 0) !=
                                (pattern.term == HV_TERM_NOT_IN);
    }
}

static bool globs_select(const struct hv_live_rule *live, bool on_stack,
                         struct hv_call_facts *call) {
    for (size_t i = 0; i < live->armed.rule.glob_count && i < HV_RULE_GLOBS_MAX; i++) {
        if (!glob_selects(live, i, on_stack, call)) {
            return false;
        }
    }
    return true;
}

static bool in_time(const struct hv_armed_rule *armed) {
    const uint64_t age = hv_now() - armed->set_at;
    return armed->rule.time_min <= age && age <= armed->rule.time_max;
}

bool hv_selects(const struct hv_live_rule *live, struct hv_call_facts *call) {
    const struct hv_rule *rule = &live->armed.rule;
    const struct hv_request *request = call->request;
    return rule->terms && rule->size_min <= request->size && request->size <= rule->size_max &&
           (!hv_rule_has(rule, HV_TERM_CALL) || rule->call == request->call) &&
           (!hv_rule_has(rule, HV_TERM_TABLE) || call->is_table) &&
           (!hv_rule_has(rule, HV_TERM_IN_CHILD) || hv_own.forked) &&
           (!hv_rule_has(rule, HV_TERM_FORKED) || hv_own_child_alive()) &&
           (!hv_rule_has(rule, HV_TERM_TIME) || in_time(&live->armed)) &&
           (!hv_rule_has(rule, HV_TERM_OVER) ||
            hv_reaches_share(hv_account_used(), request->size, hv_view.levels.maxmemory,
                             rule->over)) &&
           globs_select(live, false, call) &&
           (!hv_rule_has(rule, HV_TERM_SITE) || hv_stack_id(hv_call_stack(call)) == rule->site) &&
           globs_select(live, true, call) &&
           (!hv_rule_has(rule, HV_TERM_TABLE) || hv_grows_a_table(call));
}

/* The log is written only once, so that threads don't compete for it. */
static bool table_rule_selects(struct hv_call_facts *call) {
    const uint32_t log = hv_rules.table.armed.log;
    const bool selected = hv_selects(&hv_rules.table, call);
    if (selected && log < HV_RULE_LOG_MAX && !hv_block->rule_log[log].chosen) {
        hv_block->rule_log[log].chosen = 1;
    }
    return selected;
}

bool hv_looks_like_table(struct hv_call_facts *call) {
    if (hv_rules.table.armed.rule.terms) {
        call->role =
            call->request->size && table_rule_selects(call) ? HV_ROLE_TABLE : HV_ROLE_BYSTANDER;
    }
    const struct hv_table_call asked = hv_as_table_call(call);
    return hv_tables_wants(&asked);
}

bool hv_grows_a_table(struct hv_call_facts *call) {
    const struct hv_table_call asked = hv_as_table_call(call);
    return hv_tables_is_growth(&asked);
}
