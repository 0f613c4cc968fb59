#include "control/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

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

bool hv_procfs_private_dirty(pid_t pid, uint64_t *bytes) {
    struct proc_file file;
    if (!read_proc_file(pid, "smaps_rollup", &file)) {
        return false;
    }
    *bytes = number_after(&file, "\nPrivate_Dirty:") * 1024;
    return true;
}
