#include "trace/thread.h"

#include "platform/clock.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define HALT_PATIENCE (2 * HV_SECOND)
#define AWAIT_INTERVAL (5 * HV_MILLISECOND)

static bool open_folder(pid_t thread, struct hv_proc *proc) {
    char name[16];
    snprintf(name, sizeof name, "%d", thread);
    return hv_proc_open(name, proc);
}

static const char *value_of(const char *status, const char *label) {
    const char *line = strstr(status, label);
    return line ? line + strlen(label) : "";
}

bool thread_facts(pid_t thread, struct thread_facts *facts) {
    struct hv_proc proc;
    char status[512];
    if (!open_folder(thread, &proc)) {
        return false;
    }
    const bool known = hv_proc_read(proc, "status", status, sizeof status);
    hv_proc_close(proc);
    if (known) {
        const char *name = value_of(status, "Name:\t");
        const char state = *value_of(status, "\nState:\t");
        facts->process = (pid_t)strtol(value_of(status, "\nTgid:"), NULL, 10);
        facts->tracer = (pid_t)strtol(value_of(status, "\nTracerPid:"), NULL, 10);
        facts->ended = state == 'Z' || state == 'X';
        snprintf(facts->name, sizeof facts->name, "%.*s", (int)strcspn(name, "\n"), name);
    }
    return known;
}

bool thread_is_ours(pid_t thread) {
    struct thread_facts facts;
    return thread_facts(thread, &facts) && facts.tracer == getpid() && !facts.ended;
}

bool thread_list_siblings(pid_t thread, struct hv_proc_listing *listing) {
    struct hv_proc proc;
    if (!open_folder(thread, &proc)) {
        return false;
    }
    const bool listed = hv_proc_list(proc, "task", listing);
    hv_proc_close(proc);
    return listed;
}

/* A stop sends SIGCHLD, whose handler cuts the sleep short. */
bool thread_await(pid_t thread, uint64_t deadline, struct stop *stop) {
    for (unsigned attempt = 0;; attempt++) {
        siginfo_t state = {0};
        if (waitid(P_PID, (id_t)thread, &state, WEXITED | WSTOPPED | WNOHANG | WNOWAIT | __WALL)) {
            return false;
        }
        if (state.si_pid) {
            *stop = stop_from_status(state.si_status);
            return state.si_code == CLD_TRAPPED;
        }
        if (attempt < 2) {
            sched_yield();
        } else if (hv_now() < deadline && thread_is_ours(thread)) {
            const struct timespec interval = hv_timespec(AWAIT_INTERVAL >> (attempt < 8 ? 6 : 0));
            nanosleep(&interval, NULL);
        } else {
            return false;
        }
    }
}

bool thread_halt(pid_t thread, struct stop *stop) {
    return thread_request(thread, PTRACE_INTERRUPT, 0) &&
           thread_await(thread, hv_now() + HALT_PATIENCE, stop);
}

bool thread_request(pid_t thread, enum __ptrace_request request, int argument) {
    return ptrace(request, thread, NULL, (long)argument) == 0;
}
