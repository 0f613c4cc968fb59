#include "scenario/activity.h"

#include "scenario/run.h"

#include <stdio.h>
#include <string.h>

#define TICK (HV_MILLISECOND / 2)
#define RESTLESS_PATIENCE (20 * HV_MILLISECOND)

enum {
    /* One look can miss work that a thread hands to another, which it has already passed. */
    QUIET_LOOKS = 2
};

static bool thread_is_busy(struct hv_proc proc, pid_t thread) {
    char name[32];
    char stat[128];
    snprintf(name, sizeof name, "task/%d/stat", thread);
    /* It reads "PID (NAME) STATE ...". R is runnable, D waits for a disk, and t for a tracer. */
    const char *name_end = hv_proc_read(proc, name, stat, sizeof stat) ? strrchr(stat, ')') : NULL;
    return name_end && name_end[1] && name_end[2] && strchr("RDt", name_end[2]);
}

bool activity_is_busy(const struct hv_identity *identity) {
    struct hv_proc proc;
    if (hv_identity_open(identity, &proc) != HV_PRESENT) {
        return false;
    }
    bool busy = false;
    struct hv_proc_listing threads;
    if (hv_proc_list(proc, "task", &threads)) {
        for (pid_t thread; !busy && (thread = hv_proc_list_next(&threads));) {
            busy = thread_is_busy(proc, thread);
        }
        hv_proc_list_end(&threads);
    }
    hv_proc_close(proc);
    return busy;
}

/* An ended program can't be reaped until its tracer has let go of it. */
static bool is_ending(const struct hv_identity *identity) {
    struct hv_proc proc;
    if (hv_identity_open(identity, &proc) != HV_PRESENT) {
        return false;
    }
    const bool ending = hv_procfs_exiting(proc) && !hv_procfs_outlives_first_thread(proc);
    hv_proc_close(proc);
    return ending;
}

/* A child that has just been forked is known only from its parent's record of the fork. */
static bool any_is_busy(struct hv_block *block) {
    bool busy = false;
    for (uint32_t i = 0; !busy && i < hv_bounded(block->process_count, HV_PROCESSES_MAX); i++) {
        busy = activity_is_busy(hv_life_identity(&block->processes[i].life));
    }
    for (uint32_t i = 0; !busy && i < hv_bounded(block->fork_count, HV_FORKS_MAX); i++) {
        busy = activity_is_busy(hv_life_identity(&block->forks[i].life));
    }
    return busy;
}

bool activity_await_rest(struct run *run, enum activity_scope scope, struct hv_error *error) {
    struct server *server = &run->server;
    const uint64_t began = hv_now();
    const uint64_t give_up = began + (server->restless ? RESTLESS_PATIENCE : ACTIVITY_PATIENCE);
    int quiet = 0;
    while (quiet < QUIET_LOOKS && hv_now() < give_up && server_is_running(server)) {
        const pid_t program = server->launch.pid;
        const struct hv_identity identity = hv_identity_of(program);
        const bool busy = scope == ACTIVITY_OF_PROGRAM
                              ? activity_is_busy(&identity) || is_ending(&identity)
                              : any_is_busy(server->launch.block);
        if (!run_pause(run, busy ? TICK : 0, error)) {
            return false;
        }
        quiet = busy || server->launch.pid != program ? 0 : quiet + 1;
    }
    server->restless = quiet < QUIET_LOOKS;
    run->deadline += hv_now() - began;
    return true;
}
