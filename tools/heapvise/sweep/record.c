/* A sweep's trials -> its JSON document. */
#include "base/fields.h"
#include "base/json.h"
#include "sweep/accept.h"
#include "sweep/document.h"
#include "sweep/replay.h"
#include "sweep/state.h"

static json_t *text(const char *bytes) {
    return text_to_json(bytes, SIZE_MAX);
}

static json_t *id_or_null(uint64_t id) {
    return id ? json_string(site_text(id).text) : json_null();
}

static json_t *seconds(uint64_t nanoseconds) {
    const uint64_t milliseconds = nanoseconds / HV_MILLISECOND;
    return json_real((double)milliseconds / 1000);
}

/* Adds an empty object or array, and returns it. */
static json_t *put_new(json_t *object, const char *key, json_t *container) {
    return object_put(object, key, container) ? container : NULL;
}

static bool put_leak(struct sweep *sweep, json_t *item, const struct verdict *verdict) {
    if (!verdict->leaker) {
        return object_put(item, "leak", json_null());
    }
    json_t *leak = put_new(item, "leak", json_object());
    return leak && object_put(leak, "blocks", count_to_json(verdict->leaked.blocks)) &&
           object_put(leak, "bytes", count_to_json(verdict->leaked.bytes)) &&
           object_put(leak, "site", id_or_null(verdict->leaker->id)) &&
           object_put(leak, "stack", catalog_stack(&sweep->catalog, verdict->leaker));
}

/* For a site on an error path: returns its trigger's item, if failing the trigger alone gave the
 * same finding. The finding is then blamed on the trigger, and not on this site. */
static const json_t *find_origin(const json_t *items, const struct trial *trial,
                                 const struct verdict *verdict) {
    const struct phrase trigger = site_text(trial->target.trigger);
    for (size_t i = 0; trial->target.trigger && i < json_array_size(items); i++) {
        const json_t *item = json_array_get(items, i);
        if (field_is(item, "site", trigger.text) &&
            field_is(item, "outcome", outcome_name(verdict->outcome)) &&
            (verdict->outcome == OUTCOME_WRONG || field_is(item, "cause", verdict->cause))) {
            return item;
        }
    }
    return NULL;
}

static bool add_item(struct sweep *sweep, json_t *items, const struct trial *trial,
                     struct hv_error *error) {
    const struct sweep_plan *plan = sweep->plan;
    const struct site *site = catalog_find(&sweep->catalog, trial->target.site);
    struct verdict verdict;
    if (!judge_trial(sweep, trial, &verdict, error)) {
        return false;
    }
    const json_t *origin = find_origin(items, trial, &verdict);
    const char *call = hv_call_name(site->call);
    json_t *item = json_object();
    if (json_array_append_new(items, item) != 0 ||
        !object_put(item, "site", id_or_null(site->id)) ||
        !object_put(item, "after", id_or_null(trial->target.trigger)) ||
        !object_put(item, "covers", trial->covers ? json_incref(trial->covers) : json_null()) ||
        !object_put(item, "outcome", json_string(outcome_name(verdict.outcome))) ||
        !object_put(item, "cause", text(origin ? field_text(origin, "cause") : verdict.cause)) ||
        !object_put(item, "detail", text(verdict.detail)) ||
        !object_put(item, "call", call ? json_string(call) : json_null()) ||
        !object_put(item, "size", count_to_json(site->size)) ||
        !object_put(item, "seconds", seconds(trial->evidence.ending.duration)) ||
        !object_put(item, "stack", catalog_stack(&sweep->catalog, site)) ||
        !put_leak(sweep, item, &verdict)) {
        return out_of_memory(error);
    }
    json_t *entry = NULL;
    if (outcomes_have(plan->fail_on | OUTCOMES_DEFECTS, verdict.outcome) ||
        (plan->strict && verdict.outcome == OUTCOME_NOT_REACHED)) {
        entry = accept_find(plan->accept, item);
        entry = entry ? entry : json_object_get(origin, "accepted");
    }
    json_t *replay = replay_command(plan, trial->target, verdict.outcome, sweep->timeout, error);
    return replay && ((object_put(item, "replay", replay) &&
                       object_put(item, "accepted", entry ? json_incref(entry) : json_null())) ||
                      out_of_memory(error));
}

static bool put_lists(const struct sweep *sweep, json_t *document) {
    const struct sweep_plan *plan = sweep->plan;
    json_t *command = put_new(document, "command", json_array());
    json_t *fail_on = put_new(document, "fail_on", json_array());
    json_t *shards = put_new(document, "shards", json_array());
    json_t *warnings = put_new(document, "warnings", json_array());
    bool ok = command && fail_on &&
              json_array_append_new(shards, count_to_json(plan->shard.index)) == 0 && warnings &&
              baseline_warn(&sweep->baseline, &sweep->catalog, warnings);
    if (ok && plan->input->warning) {
        ok = json_array_append_new(warnings, text(plan->input->warning)) == 0;
    }
    for (const char *const *word = plan->argv; ok && *word; word++) {
        ok = json_array_append_new(command, text(*word)) == 0;
    }
    for (enum outcome outcome = 0; ok && outcome < OUTCOME_COUNT; outcome++) {
        ok = !outcomes_have(plan->fail_on, outcome) ||
             json_array_append_new(fail_on, json_string(outcome_name(outcome))) == 0;
    }
    return ok;
}

bool record_sweep(struct sweep *sweep, json_t *document, struct hv_error *error) {
    const struct sweep_plan *plan = sweep->plan;
    size_t untried = 0;
    for (size_t i = 0; i < sweep->trial_count; i++) {
        untried += !sweep->trials[i].done;
    }
    const bool ok = object_put(document, "format", count_to_json(SWEEP_FORMAT)) &&
                    object_put(document, "release", json_string(HEAPVISE_VERSION)) &&
                    put_lists(sweep, document) &&
                    judgement_put(document, sweep->baseline.judgement) &&
                    object_put(document, "shard_count", count_to_json(plan->shard.count)) &&
                    object_put(document, "scenario", json_boolean(plan->scenario)) &&
                    object_put(document, "settings", replay_settings(plan)) &&
                    object_put(document, "once", json_boolean(plan->once)) &&
                    object_put(document, "accept", json_incref(plan->accept)) &&
                    object_put(document, "build", id_or_null(sweep->build)) &&
                    object_put(document, "census", id_or_null(sweep->sites_digest)) &&
                    object_put(document, "timeout", seconds(sweep->timeout)) &&
                    object_put(document, "allocations", count_to_json(sweep->allocations)) &&
                    object_put(document, "runs", count_to_json(sweep->runs)) &&
                    object_put(document, "interrupted", json_boolean(sweep->interrupted)) &&
                    object_put(document, "untried", count_to_json(untried));
    json_t *items = ok ? put_new(document, "sites", json_array()) : NULL;
    if (!items) {
        return out_of_memory(error);
    }
    for (size_t i = 0; i < sweep->trial_count; i++) {
        if (sweep->trials[i].done && !add_item(sweep, items, &sweep->trials[i], error)) {
            return false;
        }
    }
    return true;
}
