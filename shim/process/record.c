#include "process/record.h"

#include "control/attached.h"
#include "control/control.h"
#include "control/usage.h"
#include "stack/program.h"

#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static struct hv_process *vacant_record(void) {
    if (hv_block->process_count < HV_PROCESSES_MAX) {
        return &hv_block->processes[hv_block->process_count++];
    }
    const struct hv_process *reported = hv_process_with_highest_peak(hv_block);
    for (uint32_t i = 0; i < HV_PROCESSES_MAX; i++) {
        struct hv_process *record =
            &hv_block->processes[(hv_block->totals.processes + i) % HV_PROCESSES_MAX];
        if (record != reported && !hv_life_alive(&record->life)) {
            record->serial = 0;
            memset(record, 0, offsetof(struct hv_process, points));
            return record;
        }
    }
    return NULL;
}

/* _Fork registers glibc's list of robust mutexes again, and the program may rely on it. */
static bool has_robust_list(void) {
    void *head = NULL;
    size_t size = 0;
    return syscall(SYS_get_robust_list, 0, &head, &size) == 0 && head;
}

struct hv_process *hv_process;
__thread struct hv_view hv_view;

void hv_process_claim(enum hv_birth birth, uint64_t heap, struct hv_levels levels) {
    /* With every record in use the shim still does its work, but out of the report's sight. */
    static struct hv_process unlisted;
    hv_control_lock(hv_block);
    struct hv_process *record = vacant_record();
    if (!record) {
        record = memset(&unlisted, 0, offsetof(struct hv_process, points));
        hv_block->totals.processes_untracked++;
    }
    hv_life_init(&record->life);
    if (birth == HV_BIRTH_CLONE && !has_robust_list()) {
        hv_life_begin_cloned(&record->life);
    } else {
        hv_life_begin(&record->life);
    }
    record->parent = getppid();
    record->forked = birth != HV_BIRTH_EXEC;
    memcpy(record->executable, hv_program_path(), sizeof record->executable);
    record->levels = levels;
    record->base = (int64_t)heap;
    record->serial = ++hv_block->totals.processes;
    hv_control_unlock(hv_block);
    hv_process = record;
}
