#include "sweep/sweep.h"

#include "ci/pool.h"
#include "report/fields.h"
#include "sweep/accept.h"
#include "sweep/cover.h"
#include "sweep/document.h"
#include "sweep/judge.h"
#include "sweep/observe.h"
#include "sweep/progress.h"
#include "sweep/replay.h"

#include <stdlib.h>

#define FAULT_FREE_TIMEOUT (60 * HV_SECOND)
#define TIMEOUT_LEAST (2 * HV_SECOND)
#define FAULT_FREE_OUTPUT_MOST (UINT64_C(1) << 30)
#define OUTPUT_ALLOWANCE (UINT64_C(64) << 20)
enum {
    TIMEOUT_FACTOR = 10,
    REPEATS = 2 /* fault-free runs after the first, and again after the trials */
};

struct trial {
    struct target target;
    json_t *covers; /* for a site on an error path, the new calls that it stands for */
    bool done;
    struct evidence evidence;
};

struct sweep {
    const struct sweep_plan *plan;
    struct catalog catalog;
    struct baseline baseline;
    struct trial *trials;
    size_t trial_count;
    uint64_t timeout;
    uint64_t build;        /* a digest of the build ids of the modules in fault-free stacks */
    uint64_t sites_digest; /* of the sites that the shards divide */
    uint64_t allocations;
    size_t runs;
    int interrupted;

    /* The stage in hand. Its jobs are the trials from `first_trial` on, or fault-free runs. */
    bool fault_free;
    size_t first_trial, done, total;
    struct progress progress;
};

/* ---- Stages ---- */

static bool work(void *context, size_t job, FILE *out, struct hv_error *error) {
    const struct sweep *sweep = context;
    struct run_order order = {.plan = sweep->plan,
                              .catalog = &sweep->catalog,
                              .timeout = sweep->timeout,
                              .output_most = FAULT_FREE_OUTPUT_MOST};
    if (!sweep->fault_free) {
        order.target = sweep->trials[sweep->first_trial + job].target;
        order.output_most = 2 * sweep->baseline.first.output_size + OUTPUT_ALLOWANCE;
    }
    return observe(&order, out, error);
}

static bool collect_fault_free(struct sweep *sweep, const char *result, size_t size,
                               struct hv_error *error) {
    struct evidence evidence;
    bool ok =
        evidence_read(&evidence, result, size, &sweep->catalog, 0, false) || out_of_memory(error);
    /* Once there are trials, a bad run costs them some trust, but doesn't lose them. */
    if (ok && !sweep->trial_count && !baseline_check(&evidence.ending, sweep->timeout, error)) {
        if (sweep->baseline.runs) {
            hv_fail_in(error, "a second run differs (if runs share a file or port, add --jobs 1)");
        }
        ok = false;
    }
    if (ok) {
        baseline_add(&sweep->baseline, &sweep->catalog, &evidence);
    }
    free(evidence.leftovers);
    return ok;
}

static bool collect(void *context, size_t job, const char *result, size_t size,
                    struct hv_error *error) {
    struct sweep *sweep = context;
    sweep->done++;
    sweep->runs++;
    if (sweep->fault_free) {
        return collect_fault_free(sweep, result, size, error);
    }
    struct trial *trial = &sweep->trials[sweep->first_trial + job];
    trial->done = evidence_read(&trial->evidence, result, size, &sweep->catalog, trial->target.site,
                                !trial->target.trigger);
    if (trial->done) {
        judge_sift(&sweep->catalog, &trial->evidence);
    }
    return trial->done || out_of_memory(error);
}

static void tick(void *context) {
    struct sweep *sweep = context;
    if (!sweep->plan->replay.site) {
        progress_show(&sweep->progress, sweep->done, sweep->total);
    }
}

static bool run_stage(struct sweep *sweep, const char *name, size_t count, struct hv_error *error) {
    if (sweep->interrupted) {
        return true;
    }
    struct pool pool = {.job_count = count,
                        .workers = sweep->plan->workers,
                        .context = sweep,
                        .work = work,
                        .collect = collect,
                        .tick = tick};
    sweep->done = 0;
    sweep->total = count;
    progress_begin(&sweep->progress, name);
    const bool ok = pool_run(&pool, error);
    sweep->interrupted = pool.interrupted;
    return ok;
}

static bool run_fault_free(struct sweep *sweep, size_t count, struct hv_error *error) {
    sweep->fault_free = true;
    return run_stage(sweep, "fault-free runs", count, error);
}

/* Runs the trials that have been added since the last call. */
static bool run_trials(struct sweep *sweep, const char *name, struct hv_error *error) {
    sweep->fault_free = false;
    const bool ok = run_stage(sweep, name, sweep->trial_count - sweep->first_trial, error);
    sweep->first_trial = sweep->trial_count;
    return ok;
}

static bool add_trial(struct sweep *sweep, struct target target, struct hv_error *error) {
    struct trial *trials = reallocarray(sweep->trials, sweep->trial_count + 1, sizeof *trials);
    if (!trials) {
        return out_of_memory(error);
    }
    sweep->trials = trials;
    trials[sweep->trial_count++] = (struct trial){.target = target};
    return catalog_site(&sweep->catalog, target.site) || out_of_memory(error);
}

/* The later runs are side by side, as trials are, so they show whether runs disturb each other. */
static bool learn_baseline(struct sweep *sweep, struct hv_error *error) {
    const struct sweep_plan *plan = sweep->plan;
    const uint64_t patient = plan->scenario ? SCENARIO_TIMEOUT : FAULT_FREE_TIMEOUT;
    sweep->timeout = plan->timeout ? plan->timeout : patient;
    if (!run_fault_free(sweep, 1, error) || !run_fault_free(sweep, REPEATS, error)) {
        return false;
    }
    if (!plan->timeout) {
        const uint64_t least = plan->scenario ? SCENARIO_TIMEOUT : TIMEOUT_LEAST;
        const uint64_t scaled =
            (TIMEOUT_FACTOR * sweep->baseline.longest / HV_SECOND + 1) * HV_SECOND;
        sweep->timeout = scaled > least ? scaled : least;
    }
    for (uint32_t i = 0; i < sweep->catalog.module_count; i++) {
        const struct hv_module *module = &sweep->catalog.modules[i];
        sweep->build +=
            digest_add(DIGEST_START, (const char *)module->build_id, module->build_id_size);
    }
    return true;
}

/* Shards divide sites by id, so they agree on each even if their fault-free runs differ. */
static bool add_usual_sites(struct sweep *sweep, struct hv_error *error) {
    const struct sweep_plan *plan = sweep->plan;
    for (size_t i = 0; i < sweep->catalog.site_count; i++) {
        const struct site *site = sweep->catalog.sites[i];
        sweep->allocations += site->calls;
        sweep->sites_digest += site->calls ? site->id : 0;
        if (site->calls && shard_owns(plan->shard, site->id) &&
            !add_trial(sweep, (struct target){.site = site->id}, error)) {
            return false;
        }
    }
    if (sweep->allocations || sweep->interrupted) {
        return true;
    }
    return plan->selectors.terms
               ? hv_fail(error, "nothing to sweep: no allocation matches %s", plan->selectors.text)
               : hv_fail(error, "nothing to sweep: the program made no allocation");
}

/* Each is tried under one trigger, the lowest, and leads no further. So the shard that owns that
 * trigger makes the very trial that a whole sweep would. */
static bool add_error_path_sites(struct sweep *sweep, struct hv_error *error) {
    json_t *usual = cover_usual(&sweep->catalog);
    json_t *taken = json_object();
    bool ok = usual && taken;
    for (size_t i = 0; ok && i < sweep->catalog.site_count; i++) {
        const struct site *site = sweep->catalog.sites[i];
        if (!site->trigger) {
            continue;
        }
        json_t *calls = cover_new_calls(&sweep->catalog, site, usual);
        ok = calls && cover_take(taken, calls);
        if (ok && json_array_size(calls)) {
            ok = add_trial(sweep, (struct target){site->id, site->trigger}, error);
            if (ok) {
                sweep->trials[sweep->trial_count - 1].covers = json_incref(calls);
            }
        }
        json_decref(calls);
    }
    json_decref(taken);
    json_decref(usual);
    return ok || out_of_memory(error);
}

static bool judge_trial(struct sweep *sweep, const struct trial *trial, struct verdict *verdict,
                        struct hv_error *error) {
    const struct site *site = catalog_find(&sweep->catalog, trial->target.site);
    return judge(&sweep->baseline, &sweep->catalog, site, &trial->evidence, verdict) ||
           out_of_memory(error);
}

/* Output with the date in it, say, can look stable over a few quick runs. */
static bool confirm_baseline(struct sweep *sweep, struct hv_error *error) {
    for (size_t i = 0; i < sweep->trial_count && !sweep->interrupted; i++) {
        struct verdict verdict;
        if (!judge_trial(sweep, &sweep->trials[i], &verdict, error)) {
            return false;
        }
        if (verdict.outcome == OUTCOME_WRONG || verdict.outcome == OUTCOME_LEAK) {
            return run_fault_free(sweep, REPEATS, error);
        }
    }
    return true;
}

static bool explore(struct sweep *sweep, struct hv_error *error) {
    if (!learn_baseline(sweep, error)) {
        return false;
    }
    if (sweep->plan->replay.site) {
        return add_trial(sweep, sweep->plan->replay, error) && run_trials(sweep, "replay", error);
    }
    return add_usual_sites(sweep, error) && run_trials(sweep, "sites", error) &&
           add_error_path_sites(sweep, error) && run_trials(sweep, "error-path sites", error) &&
           confirm_baseline(sweep, error);
}

/* ---- The document ---- */

static json_t *text(const char *bytes) {
    return text_to_json(bytes, SIZE_MAX);
}

static json_t *id_or_null(uint64_t id) {
    return id ? json_string(site_text(id).text) : json_null();
}

static json_t *count(uint64_t value) {
    return json_integer(value > INT64_MAX ? INT64_MAX : (json_int_t)value);
}

static json_t *seconds(uint64_t nanoseconds) {
    const uint64_t milliseconds = nanoseconds / HV_MILLISECOND;
    return json_real((double)milliseconds / 1000);
}

/* Adds an empty object or array, and returns it. */
static json_t *put_new(json_t *object, const char *key, json_t *container) {
    return document_put(object, key, container) ? container : NULL;
}

static bool put_leak(struct sweep *sweep, json_t *item, const struct verdict *verdict) {
    if (!verdict->leaker) {
        return document_put(item, "leak", json_null());
    }
    json_t *leak = put_new(item, "leak", json_object());
    return leak && document_put(leak, "blocks", count(verdict->leaked.blocks)) &&
           document_put(leak, "bytes", count(verdict->leaked.bytes)) &&
           document_put(leak, "site", id_or_null(verdict->leaker->id)) &&
           document_put(leak, "stack", catalog_stack(&sweep->catalog, verdict->leaker));
}

/* A finding that the trigger has by itself is the trigger's doing. */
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
        !document_put(item, "site", id_or_null(site->id)) ||
        !document_put(item, "after", id_or_null(trial->target.trigger)) ||
        !document_put(item, "covers", trial->covers ? json_incref(trial->covers) : json_null()) ||
        !document_put(item, "outcome", json_string(outcome_name(verdict.outcome))) ||
        !document_put(item, "cause", text(origin ? field_text(origin, "cause") : verdict.cause)) ||
        !document_put(item, "detail", text(verdict.detail)) ||
        !document_put(item, "call", call ? json_string(call) : json_null()) ||
        !document_put(item, "size", count(site->size)) ||
        !document_put(item, "seconds", seconds(trial->evidence.ending.duration)) ||
        !document_put(item, "stack", catalog_stack(&sweep->catalog, site)) ||
        !put_leak(sweep, item, &verdict)) {
        return out_of_memory(error);
    }
    json_t *entry = NULL;
    if (outcomes_have(plan->fail_on | OUTCOMES_DEFECTS, verdict.outcome)) {
        entry = accept_find(plan->accept, item);
        entry = entry ? entry : json_object_get(origin, "accepted");
    }
    json_t *replay = replay_command(plan, trial->target, verdict.outcome, sweep->timeout, error);
    return replay && ((document_put(item, "replay", replay) &&
                       document_put(item, "accepted", entry ? json_incref(entry) : json_null())) ||
                      out_of_memory(error));
}

static bool put_lists(const struct sweep *sweep, json_t *document) {
    const struct sweep_plan *plan = sweep->plan;
    json_t *command = put_new(document, "command", json_array());
    json_t *fail_on = put_new(document, "fail_on", json_array());
    json_t *shards = put_new(document, "shards", json_array());
    json_t *warnings = put_new(document, "warnings", json_array());
    bool ok = command && fail_on && json_array_append_new(shards, count(plan->shard.index)) == 0 &&
              warnings && baseline_warn(&sweep->baseline, &sweep->catalog, warnings);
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

static bool fill_document(struct sweep *sweep, json_t *document, struct hv_error *error) {
    const struct sweep_plan *plan = sweep->plan;
    size_t untried = 0;
    for (size_t i = 0; i < sweep->trial_count; i++) {
        untried += !sweep->trials[i].done;
    }
    const bool ok = document_put(document, "format", count(SWEEP_FORMAT)) &&
                    document_put(document, "release", json_string(HEAPVISE_VERSION)) &&
                    put_lists(sweep, document) &&
                    document_put(document, "shard_count", count(plan->shard.count)) &&
                    document_put(document, "scenario", json_boolean(plan->scenario)) &&
                    document_put(document, "settings", replay_settings(plan)) &&
                    document_put(document, "once", json_boolean(plan->once)) &&
                    document_put(document, "accept", json_incref(plan->accept)) &&
                    document_put(document, "build", id_or_null(sweep->build)) &&
                    document_put(document, "census", id_or_null(sweep->sites_digest)) &&
                    document_put(document, "timeout", seconds(sweep->timeout)) &&
                    document_put(document, "allocations", count(sweep->allocations)) &&
                    document_put(document, "runs", count(sweep->runs)) &&
                    document_put(document, "interrupted", json_boolean(sweep->interrupted)) &&
                    document_put(document, "untried", count(untried));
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

json_t *sweep_run(const struct sweep_plan *plan, int *interrupted, struct hv_error *error) {
    struct sweep sweep = {.plan = plan};
    json_t *document = json_object();
    const bool ok = (document || out_of_memory(error)) && explore(&sweep, error) &&
                    fill_document(&sweep, document, error);
    progress_erase(&sweep.progress);
    *interrupted = sweep.interrupted;
    for (size_t i = 0; i < sweep.trial_count; i++) {
        free(sweep.trials[i].evidence.leftovers);
        json_decref(sweep.trials[i].covers);
    }
    free(sweep.trials);
    catalog_release(&sweep.catalog);
    if (!ok) {
        json_decref(document);
        return NULL;
    }
    return document;
}
