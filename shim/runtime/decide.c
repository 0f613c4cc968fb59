#include "decide.h"

#include "control/units.h"
#include "record.h"
#include "scope.h"
#include "select.h"

#include <signal.h>

/* What the rules that fired ask for, taken together. */
struct verdict {
    bool fails;
    bool stops;
    uint64_t delay;
    uint32_t rule; /* the first to ask for a failure */
};

_Static_assert(HV_LIVE_RULES_MAX <= 32, "a list's chosen rules fit a 32-bit mask");

/* Chance is a hash of the seed, the rule's place and the call's number. It has no state, so neither
 * other rules nor other threads can disturb it. */
static bool is_due(const struct hv_live_rule *live, uint32_t place) {
    const struct hv_rule *rule = &live->armed.rule;
    if (live->fired >= rule->times) {
        return false;
    }
    if (hv_rule_has(rule, HV_TERM_P)) {
        const uint64_t stream = hv_mix(hv_mix(hv_self.levels.seed) + place + 1);
        __extension__ const unsigned __int128 draw = hv_mix(stream + live->chosen);
        return (uint64_t)((draw * HV_CERTAIN) >> 64) < rule->schedule;
    }
    if (hv_rule_has(rule, HV_TERM_EVERY)) {
        return live->chosen % rule->schedule == 0;
    }
    return hv_rule_has(rule, HV_TERM_NTH) ? live->chosen == rule->schedule
                                          : live->chosen > rule->schedule;
}

static void count_choice(struct hv_live_rule *live, uint32_t place, struct verdict *verdict) {
    const struct hv_rule *rule = &live->armed.rule;
    live->chosen++;
    const bool due = is_due(live, place);
    if (live->armed.log < HV_RULE_LOG_MAX) {
        struct hv_rule_log *log = &hv_block->rule_log[live->armed.log];
        log->chosen++;
        if (due) {
            log->fired++;
        }
    }
    if (!due) {
        return;
    }
    live->fired++;
    if (hv_rule_has(rule, HV_TERM_DELAY)) {
        verdict->delay += rule->delay;
        return;
    }
    verdict->rule = verdict->fails ? verdict->rule : live->armed.log;
    verdict->fails = true;
    verdict->stops |= hv_rule_has(rule, HV_TERM_STOP);
}

static void consult(struct hv_rule_list *list, struct hv_call_facts *call,
                    struct verdict *verdict) {
    for (bool current = false; !current;) {
        const uint32_t version = atomic_load_explicit(&hv_config.version, memory_order_acquire);
        uint32_t chosen = 0;
        for (uint32_t i = 0; i < hv_bounded(list->count, HV_LIVE_RULES_MAX); i++) {
            chosen |= (uint32_t)hv_selects(&list->rules[i], call) << i;
        }
        atomic_thread_fence(memory_order_acquire);
        if (!chosen && version % 2 == 0 && version == HV_LOAD(hv_config.version)) {
            return;
        }
        hv_lock();
        current = version == hv_config.version;
        for (uint32_t i = 0; current && i < list->count; i++) {
            if ((chosen >> i) & 1U) {
                count_choice(&list->rules[i], i, verdict);
            }
        }
        hv_unlock();
    }
}

/* A scope's rules come on top of those around it, unless it began with fail=off. */
static struct verdict consult_all(struct hv_call_facts *call) {
    struct verdict verdict = {.rule = HV_NONE};
    for (struct hv_scope *scope = hv_self.scope; scope; scope = scope->outer) {
        consult(&scope->fail, call, &verdict);
        if (scope->hides_outer_rules) {
            return verdict;
        }
    }
    consult(&hv_config.fail, call, &verdict);
    return verdict;
}

static bool fork_fails(struct hv_call_facts *call) {
    const struct hv_levels *levels = &hv_self.levels;
    const bool overcommits =
        levels->fork == HV_FORK_STRICT && levels->limit && 2 * hv_account_used() > levels->limit;
    if (levels->fork != HV_FORK_FAIL && !overcommits) {
        return false;
    }
    hv_record_fault(call, overcommits ? HV_REASON_LIMIT : HV_REASON_RULE, HV_NONE);
    return true;
}

static bool rule_fails(struct hv_call_facts *call) {
    if (hv_config.census.armed.rule.terms && hv_selects(&hv_config.census, call)) {
        hv_record_census(call);
    }
    const struct verdict verdict = consult_all(call);
    if (verdict.delay) {
        hv_sleep(verdict.delay);
    }
    if (verdict.fails) {
        hv_record_fault(call, HV_REASON_RULE, verdict.rule);
    }
    if (verdict.stops) {
        (void)raise(SIGSTOP);
    }
    return verdict.fails;
}

static bool limit_fails(struct hv_call_facts *call) {
    const uint64_t size = call->request->size;
    /* Even a request for nothing takes a block, so it needs a byte of room. */
    const uint64_t growth = size > call->old_size ? size - call->old_size : !call->request->old;
    call->reserved = hv_self.levels.limit ? growth : 0;
    if (!call->reserved || hv_account_reserve(call->reserved)) {
        return false;
    }
    hv_record_fault(call, HV_REASON_LIMIT, HV_NONE);
    return true;
}

bool hv_decide_failure(struct hv_call_facts *call) {
    if (call->exempt) {
        return false;
    }
    if (call->request->call == HV_CALL_FORK) {
        return fork_fails(call);
    }
    const bool first_time = !call->ruled;
    call->ruled = true;
    return (first_time && rule_fails(call)) || limit_fails(call);
}
