#include "launch/orphans.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdalign.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

void orphans_adopt(void) {
    prctl(PR_SET_CHILD_SUBREAPER, 1);
}

static bool has_child(idtype_t kind, pid_t pid) {
    siginfo_t state;
    return waitid(kind, (id_t)pid, &state, WEXITED | WNOHANG | WNOWAIT | __WALL) == 0;
}

/* Uses no heap, so that it works when memory has run out. Returns whether it found any. */
static bool kill_children(void) {
    const int processes = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (processes < 0) {
        return false;
    }
    bool found = false;
    alignas(struct dirent64) char entries[4096];
    for (ssize_t size; (size = getdents64(processes, entries, sizeof entries)) > 0;) {
        for (ssize_t at = 0; at < size;) {
            const struct dirent64 *entry = (const struct dirent64 *)(entries + at);
            const pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
            if (pid > 0 && has_child(P_PID, pid) && kill(pid, SIGKILL) == 0) {
                waitpid(pid, NULL, __WALL);
                found = true;
            }
            at += entry->d_reclen;
        }
    }
    close(processes);
    return found;
}

void orphans_kill(void) {
    while (has_child(P_ALL, 0) && kill_children()) {
    }
}
