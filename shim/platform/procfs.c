#include "platform/procfs.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    STAT_FIELDS_TO_FLAGS = 7, /* counted from the end of the name */
    FLAG_EXITING = 0x4,       /* the kernel's PF_EXITING */
};

struct proc_file {
    char text[3072];
};

static bool read_proc_file(pid_t pid, const char *name, struct proc_file *file) {
    const int saved_errno = errno;
    char path[48];
    (void)snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    long length = -1;
    const long descriptor = syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    if (descriptor >= 0) {
        length = syscall(SYS_read, descriptor, file->text, sizeof file->text - 1);
        (void)syscall(SYS_close, descriptor);
    }
    file->text[length > 0 ? length : 0] = '\0';
    errno = saved_errno;
    return length > 0;
}

static uint64_t number_after(const struct proc_file *file, const char *label) {
    const char *found = strstr(file->text, label);
    return found ? strtoull(found + strlen(label), NULL, 10) : 0;
}

bool hv_procfs_state(pid_t pid, struct hv_task_state *state) {
    struct proc_file file;
    if (!read_proc_file(pid, "status", &file)) {
        return false;
    }
    *state = (struct hv_task_state){
        .zombie = strstr(file.text, "\nState:\tZ") || strstr(file.text, "\nState:\tX"),
        .threads = number_after(&file, "\nThreads:"),
        .anonymous = number_after(&file, "\nRssAnon:") * 1024,
    };
    return true;
}

enum thread_stage {
    THREAD_GONE,
    THREAD_RUNNING,
    THREAD_EXITING, /* or a zombie */
};

static enum thread_stage stage_of(pid_t pid, pid_t thread) {
    char name[32];
    struct proc_file file;
    (void)snprintf(name, sizeof name, "task/%d/stat", thread);
    const char *field = read_proc_file(pid, name, &file) ? strrchr(file.text, ')') : NULL;
    for (int i = 0; field && i < STAT_FIELDS_TO_FLAGS; i++) {
        field = strchr(field + 1, ' ');
    }
    if (!field) {
        return THREAD_GONE;
    }
    return strtoul(field, NULL, 10) & FLAG_EXITING ? THREAD_EXITING : THREAD_RUNNING;
}

static bool has_running_thread(pid_t pid, long folder) {
    alignas(struct dirent64) char entries[512];
    long length = 0;
    while ((length = syscall(SYS_getdents64, folder, entries, sizeof entries)) > 0) {
        for (long at = 0; at < length;) {
            const struct dirent64 *entry = (const void *)&entries[at];
            const pid_t thread = (pid_t)strtol(entry->d_name, NULL, 10);
            if (thread > 0 && stage_of(pid, thread) == THREAD_RUNNING) {
                return true;
            }
            at += entry->d_reclen;
        }
    }
    return false;
}

bool hv_procfs_exiting(pid_t pid) {
    return stage_of(pid, pid) == THREAD_EXITING;
}

bool hv_procfs_outlives_first_thread(pid_t pid) {
    if (!hv_procfs_exiting(pid)) {
        return false;
    }
    const int saved_errno = errno;
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/%d/task", pid);
    const long folder = syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const bool outlives = folder >= 0 && has_running_thread(pid, folder);
    if (folder >= 0) {
        (void)syscall(SYS_close, folder);
    }
    errno = saved_errno;
    return outlives;
}

bool hv_procfs_private_dirty(pid_t pid, uint64_t *bytes) {
    struct proc_file file;
    if (!read_proc_file(pid, "smaps_rollup", &file)) {
        return false;
    }
    *bytes = number_after(&file, "\nPrivate_Dirty:") * 1024;
    return true;
}
