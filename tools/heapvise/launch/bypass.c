#include "launch/bypass.h"

#include "platform/procfs.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

void bypass_sample(struct bypass *bypass, struct hv_block *block, pid_t launched) {
    bool attached = false;
    for (uint32_t i = 0; i < hv_bounded(block->process_count, HV_PROCESSES_MAX); i++) {
        struct hv_process *process = &block->processes[i];
        if (!process->serial || !hv_life_alive(&process->life)) {
            continue;
        }
        attached = attached || process->life.pid == launched;
        struct hv_task_state state;
        if (hv_procfs_state(process->life.pid, &state) && state.anonymous > bypass->resident) {
            bypass->resident = state.anonymous;
            memcpy(bypass->resident_executable, process->executable, HV_NAME_MAX - 1);
        }
    }
    if (attached) {
        bypass->stray_executable[0] = '\0';
    } else if (launched) {
        char link[32];
        snprintf(link, sizeof link, "/proc/%d/exe", launched);
        const ssize_t length = readlink(link, bypass->stray_executable, HV_NAME_MAX - 1);
        if (length > 0) {
            bypass->stray_executable[length] = '\0';
        }
    }
}
