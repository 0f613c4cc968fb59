#include "control/children.h"

#include "control/procfs.h"
#include "control/units.h"

#include <signal.h>
#include <time.h>

#define LEAST_REST (10 * HV_MILLISECOND)
enum {
    REST_PER_WORK = 4
};

bool hv_fork_alive(struct hv_fork *fork) {
    if (fork->ended_at || !fork->life.pid) {
        return false;
    }
    if (hv_life_alive(&fork->life)) {
        return true;
    }
    if (fork->life.over) {
        fork->ended_at = hv_now();
        fork->held = false;
    }
    return false;
}

uint64_t hv_fork_cow(const struct hv_fork *fork) {
    return fork->mode.fixed ? hv_share_of(fork->heap, fork->mode.share) : fork->measured;
}

void hv_fork_update_peak(struct hv_fork *fork) {
    const uint64_t cow = hv_fork_cow(fork);
    uint64_t peak = fork->cow_peak;
    while (cow > peak && !atomic_compare_exchange_weak(&fork->cow_peak, &peak, cow)) {
    }
}

static struct hv_process *find_parent(struct hv_block *block, const struct hv_fork *fork) {
    for (uint32_t i = 0; i < hv_bounded(block->process_count, HV_PROCESSES_MAX); i++) {
        if (block->processes[i].serial == fork->parent_serial) {
            return &block->processes[i];
        }
    }
    return NULL;
}

bool hv_fork_parent_alive(struct hv_block *block, const struct hv_fork *fork) {
    struct hv_process *parent = find_parent(block, fork);
    return parent && hv_life_alive(&parent->life);
}

void hv_fork_sample(struct hv_block *block, struct hv_fork *fork) {
    uint64_t bytes = 0;
    /* Once the parent has gone, every page is the child's own, though none was copied. After an
     * exec the figure is another program's. So both are checked once the reading is in hand. */
    if (fork->mode.fixed || !hv_fork_alive(fork) || !hv_fork_parent_alive(block, fork) ||
        !hv_procfs_private_dirty(fork->life.pid, &bytes) || !hv_fork_alive(fork) ||
        !hv_fork_parent_alive(block, fork)) {
        return;
    }
    if (atomic_exchange(&fork->measured, bytes) != bytes) {
        hv_fork_update_peak(fork);
        block->generation++;
    }
}

uint64_t hv_sampling_rest(uint64_t began) {
    const uint64_t rest = (hv_now() - began) * REST_PER_WORK;
    return rest > LEAST_REST ? rest : LEAST_REST;
}

uint64_t hv_children_sample(struct hv_block *block) {
    const uint64_t began = hv_now();
    for (uint32_t i = 0; i < hv_bounded(block->fork_count, HV_FORKS_MAX); i++) {
        struct hv_fork *fork = &block->forks[i];
        if (fork->serial && hv_fork_alive(fork) && !fork->idle && !fork->held) {
            hv_fork_sample(block, fork);
        }
    }
    return hv_sampling_rest(began);
}

void hv_children_stop(struct hv_block *block) {
    const uint64_t deadline = hv_now() + 5 * HV_SECOND;
    for (uint32_t i = 0; i < hv_bounded(block->fork_count, HV_FORKS_MAX); i++) {
        struct hv_fork *fork = &block->forks[i];
        const pid_t pid = fork->life.pid;
        if (pid <= 1 || !hv_fork_alive(fork) ||
            !(fork->held || (fork->idle && !hv_fork_parent_alive(block, fork)))) {
            continue;
        }
        (void)kill(pid, SIGKILL);
        struct hv_task_state state;
        while (hv_procfs_state(pid, &state) && !state.zombie && hv_now() < deadline) {
            (void)nanosleep(&(struct timespec){.tv_nsec = HV_MILLISECOND}, NULL);
        }
        (void)hv_fork_alive(fork);
        block->generation++;
    }
}

uint64_t hv_children_cow(struct hv_block *block, const struct hv_process *parent) {
    uint64_t cow = 0;
    for (uint32_t i = 0; i < hv_bounded(block->fork_count, HV_FORKS_MAX); i++) {
        struct hv_fork *fork = &block->forks[i];
        if (fork->serial && fork->parent_serial == parent->serial && hv_fork_alive(fork)) {
            cow += hv_fork_cow(fork);
        }
    }
    return cow;
}
