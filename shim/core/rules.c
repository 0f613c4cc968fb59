#include "core/rules.h"

#include "stack/match.h"

struct hv_rules hv_rules;

void hv_live_rule_init(struct hv_live_rule *live, const struct hv_armed_rule *armed) {
    *live = (struct hv_live_rule){.armed = *armed};
    const struct hv_rule *rule = &armed->rule;
    for (size_t i = 0; i < rule->glob_count && i < HV_RULE_GLOBS_MAX; i++) {
        const struct hv_rule_glob glob = rule->globs[i];
        live->glob_keys[i] = hv_stack_glob_key(glob.term, &rule->text[glob.start], glob.length);
    }
}

void hv_rules_append(struct hv_rule_list *list, const struct hv_armed_rule *armed) {
    if (list->count < HV_LIVE_RULES_MAX) {
        hv_live_rule_init(&list->rules[list->count++], armed);
    }
}

void hv_rules_restart(struct hv_rule_list *list) {
    for (uint32_t i = 0; i < list->count; i++) {
        list->rules[i].chosen = 0;
        list->rules[i].fired = 0;
    }
}

void hv_rules_step_version(void) {
    hv_rules.version++;
    atomic_thread_fence(memory_order_seq_cst);
}
