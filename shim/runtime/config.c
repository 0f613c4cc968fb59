#include "config.h"

#include "account.h"
#include "children.h"
#include "control/control.h"
#include "control/units.h"
#include "control/usage.h"
#include "idle.h"
#include "ledger.h"
#include "next.h"
#include "scope.h"
#include "stack/match.h"
#include "tables.h"
#include "timeline.h"

#include <string.h>

struct hv_config hv_config;

static void init_live_rule(struct hv_live_rule *live, const struct hv_armed_rule *armed) {
    *live = (struct hv_live_rule){.armed = *armed};
    const struct hv_rule *rule = &armed->rule;
    for (size_t i = 0; i < rule->glob_count && i < HV_RULE_GLOBS_MAX; i++) {
        const struct hv_rule_glob glob = rule->globs[i];
        live->glob_keys[i] = hv_stack_glob_key(glob.term, &rule->text[glob.start], glob.length);
    }
}

void hv_rules_append(struct hv_rule_list *list, const struct hv_armed_rule *armed) {
    if (list->count < HV_LIVE_RULES_MAX) {
        init_live_rule(&list->rules[list->count++], armed);
    }
}

void hv_rules_restart(struct hv_rule_list *list) {
    for (uint32_t i = 0; i < list->count; i++) {
        list->rules[i].chosen = 0;
        list->rules[i].fired = 0;
    }
}

/* Brackets a change to the rules. */
static void step_version(void) {
    hv_config.version++;
    atomic_thread_fence(memory_order_seq_cst);
}

static void set_table_rule(const struct hv_armed_rule *armed) {
    init_live_rule(&hv_config.table, armed);
    hv_tables_forget_small();
}

static void set_levels(const struct hv_levels *levels, uint32_t given) {
    if (!given) {
        return;
    }
    hv_account_revoke();
    hv_timeline_mark(true);
    struct hv_levels merged = hv_process->levels;
    hv_levels_merge(&merged, levels, given);
    if (!hv_pressure_settle(&merged.pressure, hv_process_heap(hv_process))) {
        hv_note(HV_NOTE_PRESSURE_BELOW_HEAP);
    }
    hv_process->levels = merged;
    hv_account_revoke();
    if (hv_given(given, HV_SETTING_COW)) {
        hv_own_children_set_cow(merged.cow);
    }
    if (hv_given(given, HV_SETTING_CHILD)) {
        hv_idle_claim();
    }
    hv_timeline_mark(true);
}

static void adopt_run_settings(void) {
    const uint64_t adopted = hv_process->generation;
    hv_control_lock(hv_block);
    const struct hv_store *store = hv_control_store(hv_block);
    const struct hv_levels levels = store->levels;
    const uint32_t given = hv_store_changes_since(store, adopted);
    step_version();
    if (hv_given(given, HV_SETTING_FAIL)) {
        hv_config.fail.count = 0;
    }
    for (uint32_t i = 0; i < hv_bounded(store->rule_count, HV_RULES_MAX); i++) {
        if (store->rules[i].generation > adopted) {
            hv_rules_append(&hv_config.fail, &store->rules[i]);
        }
    }
    if (hv_given(given, HV_SETTING_TABLE)) {
        set_table_rule(&store->table);
    }
    if (!adopted) {
        init_live_rule(&hv_config.census, &(struct hv_armed_rule){.rule = hv_block->probes.census,
                                                                  .set_at = hv_now()});
    }
    step_version();
    const uint64_t generation = hv_block->generation;
    hv_control_unlock(hv_block);
    set_levels(&levels, given);
    hv_process->generation = generation;
}

static size_t lowered_for(size_t below, const struct hv_live_rule *live) {
    const struct hv_rule *rule = &live->armed.rule;
    return rule->terms && rule->size_min < below && !hv_rule_has(rule, HV_TERM_TABLE)
               ? rule->size_min
               : below;
}

/* A rule for tables needs no say here, since every table takes the full path anyway. */
static void open_gate(void) {
    size_t below = hv_ledger_wanted() || hv_next.sanitizer_owns ? 0 : HV_TRACKED_MIN;
    below = lowered_for(below, &hv_config.table);
    hv_gate.generation = &hv_block->generation;
    hv_gate.free_below = below;
    for (uint32_t i = 0; i < hv_config.fail.count; i++) {
        below = lowered_for(below, &hv_config.fail.rules[i]);
    }
    hv_gate.allocate_below = lowered_for(below, &hv_config.census);
}

/* Copy-on-write is sampled elsewhere, and may have grown into room that was already granted. */
static void adopt_cow(void) {
    static uint64_t last;
    const uint64_t cow = hv_own_children_cow();
    if (cow != last) {
        if (cow > last && hv_process->levels.limit) {
            hv_account_revoke();
        }
        hv_timeline_mark(!cow || !last);
        last = cow;
    }
}

static void refresh(void) {
    if (!hv_self.sought_lane) {
        hv_self.sought_lane = true;
        hv_account_join();
    }
    if (hv_process->generation != hv_block->generation) {
        adopt_run_settings();
        hv_idle_reconcile();
        adopt_cow();
        open_gate();
    }
    hv_self.levels = hv_process->levels;
    hv_scope_overlay(&hv_self.levels);
    hv_self.generation = hv_process->generation;
    hv_self.open_generation = hv_self.lane ? hv_self.generation : 0;
}

void hv_config_refresh(void) {
    hv_lock();
    refresh();
    hv_unlock();
}

void hv_config_announce(void) {
    hv_block->generation++;
    refresh();
}

static bool set_for_process(struct hv_change *change, struct hv_error *error) {
    if (!hv_change_resolve(change, hv_process->levels.maxmemory, hv_config.fail.count, error)) {
        return false;
    }
    step_version();
    if (change->clears_rules) {
        hv_config.fail.count = 0;
    }
    for (uint32_t i = 0; i < change->rule_count; i++) {
        struct hv_armed_rule armed;
        hv_control_lock(hv_block);
        hv_control_arm(hv_block, &change->rules[i], &armed);
        hv_control_unlock(hv_block);
        hv_rules_append(&hv_config.fail, &armed);
    }
    if (hv_given(change->given, HV_SETTING_TABLE)) {
        set_table_rule(&(struct hv_armed_rule){change->table, 0, hv_now(), HV_NONE});
    }
    step_version();
    set_levels(&change->levels, change->given);
    return true;
}

bool hv_config_set(const char *line, struct hv_error *error) {
    static struct hv_change change; /* too large for a small thread stack */
    hv_lock();
    refresh();
    memset(&change, 0, sizeof change);
    const bool applied =
        hv_change_add_line(&change, line, error) && hv_change_check_live(&change, error) &&
        (hv_self.scope ? hv_scope_apply(&change, error) : set_for_process(&change, error));
    if (applied && hv_given(change.given, HV_SETTING_FORK) && change.levels.fork == HV_FORK_RUN) {
        hv_process->releases++;
    }
    hv_config_announce();
    hv_unlock();
    return applied;
}
