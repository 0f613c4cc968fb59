#include "process.h"

#include "control/control.h"
#include "control/usage.h"
#include "glob.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

static char executable[HV_NAME_MAX];
static char started_as[2][NAME_MAX + 1];

void hv_absolute_path(const char *path, char *result, size_t size) {
    size_t used = 0;
    if (path[0] != '/' && strchr(path, '/') && syscall(SYS_getcwd, result, size) > 0) {
        used = strlen(result);
    }
    (void)snprintf(&result[used], size - used, "%s%s", used ? "/" : "", path);
}

void hv_process_learn_names(void) {
    const char *launched = (const char *)getauxval(AT_EXECFN);
    /* When the loader is run as a command it has no base, and /proc names it, not the program. */
    if (!getauxval(AT_BASE) || readlink("/proc/self/exe", executable, sizeof executable - 1) < 0) {
        hv_absolute_path(launched ? launched : "", executable, sizeof executable);
    }
    (void)snprintf(started_as[0], sizeof started_as[0], "%s", program_invocation_short_name);
    (void)snprintf(started_as[1], sizeof started_as[1], "%s", launched ? basename(launched) : "");
}

const char *hv_process_executable(void) {
    return executable;
}

bool hv_process_is_called(const char *glob, size_t length) {
    return hv_glob_matches_file(glob, length, executable) ||
           hv_glob_matches_file(glob, length, started_as[0]) ||
           hv_glob_matches_file(glob, length, started_as[1]);
}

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
    memcpy(record->executable, executable, sizeof executable);
    record->levels = levels;
    record->base = (int64_t)heap;
    record->serial = ++hv_block->totals.processes;
    hv_control_unlock(hv_block);
    hv_process = record;
}
