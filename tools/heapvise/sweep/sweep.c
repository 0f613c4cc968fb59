#include "sweep/sweep.h"

#include "ci/pool.h"
#include "sweep/cover.h"
#include "sweep/observe.h"
#include "sweep/state.h"

#include <stdlib.h>

#define FAULT_FREE_TIMEOUT (60 * HV_SECOND)
#define TIMEOUT_LEAST (2 * HV_SECOND)
#define FAULT_FREE_OUTPUT_MOST (UINT64_C(1) << 30)
#define OUTPUT_ALLOWANCE (UINT64_C(64) << 20)
enum {
    TIMEOUT_FACTOR = 10,
    REPEATS = 2 /* fault-free runs after the first, and again after the trials */
};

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
    /* A bad fault-free run stops the sweep only before the trials. After them, it is added to the
     * baseline like any other. The trials' results are then less certain, but they are not lost. */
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

/* The first run is alone. The others run at the same time, as trials will, which shows whether runs
 * disturb each other. */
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

/* A site's id alone decides which shard tries it. So shards agree on that even if their fault-free
 * runs found different sites. */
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

/* A site on an error path is tried once, under the trigger with the lowest id, and sites that
 * appear only in that trial are not tried. So the shard that owns the trigger makes exactly the
 * trial that a whole sweep would make. */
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

bool judge_trial(struct sweep *sweep, const struct trial *trial, struct verdict *verdict,
                 struct hv_error *error) {
    const struct site *site = catalog_find(&sweep->catalog, trial->target.site);
    return judge(&sweep->baseline, &sweep->catalog, site, &trial->evidence, verdict) ||
           out_of_memory(error);
}

/* Makes more fault-free runs before `wrong` or `leak` is reported. Output that holds the time, for
 * example, may be the same in the first few runs and change during the trials. */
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

json_t *sweep_run(const struct sweep_plan *plan, int *interrupted, struct hv_error *error) {
    struct sweep sweep = {.plan = plan};
    json_t *document = json_object();
    const bool ok = (document || out_of_memory(error)) && explore(&sweep, error) &&
                    record_sweep(&sweep, document, error);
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
