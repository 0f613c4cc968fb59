/* The wrapper applies fork=. The handlers give the child its own accounts, and also see the forks
 * that libc makes for daemon() and forkpty(). vfork, posix_spawn and system meet neither. */
#include "fork.h"

#include "ancestor.h"
#include "children.h"
#include "config.h"
#include "control/children.h"
#include "control/units.h"
#include "control/usage.h"
#include "decide.h"
#include "idle.h"
#include "ledger.h"
#include "process.h"
#include "scope.h"
#include "tables.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#define HELD_NAP (2 * HV_MILLISECOND)

typedef void handler(void);

/* What pthread_atfork calls, and glibc's lock on its list of streams. */
int __register_atfork(handler *prepare, handler *parent, handler *child, void *library);
void _IO_list_lock(void);
void _IO_list_unlock(void);
void _IO_list_resetlock(void);

static struct {
    pid_t (*fork)(void);
    __typeof__(__register_atfork) *register_atfork;
    void (*exit)(int status);
} next;

/* The fork that this thread is making. */
static __thread struct {
    bool wrapped;
    bool prepared;
    bool hold;
    bool run_has_owner;
    uint32_t releases;
    uint64_t heap;
    sigset_t mask; /* the program's, while a fork that is to be held has all blocked */
    struct hv_ancestor parent;
    struct hv_child child;
} making;

/* In a forked child, its record. */
static struct hv_fork *own_record;

/* The shim's handlers are registered first, so this runs after all others, and they are free to
 * allocate. glibc then takes its stream list's lock, whose holder may be waiting for a stream,
 * whose holder may be in malloc waiting for the shim's. So that lock is taken first here. */
static void prepare(void) {
    const int saved_errno = errno;
    making.prepared = hv_enter();
    if (making.prepared) {
        _IO_list_lock();
        hv_lock();
        making.hold = making.wrapped && hv_self.levels.fork == HV_FORK_HOLD;
        making.run_has_owner = making.hold && hv_life_alive(&hv_block->run.owner);
        making.heap = hv_process_heap(hv_process);
        making.parent = hv_ancestor_self();
        making.child = hv_own_children_add(false);
        struct hv_fork *record = making.child.record;
        if (record) {
            record->releases = making.releases;
            record->held = record->was_held = making.hold;
        }
        if (making.hold) {
            sigset_t all;
            (void)sigfillset(&all);
            (void)pthread_sigmask(SIG_SETMASK, &all, &making.mask);
        }
    }
    errno = saved_errno;
}

static void restore_signals(void) {
    if (making.hold) {
        (void)pthread_sigmask(SIG_SETMASK, &making.mask, NULL);
    }
}

static void in_parent(void) {
    if (making.prepared) {
        const int saved_errno = errno;
        hv_unlock();
        _IO_list_unlock();
        hv_leave();
        restore_signals();
        errno = saved_errno;
    }
}

static void become_child(enum hv_birth birth, uint64_t heap, struct hv_fork *record) {
    const struct hv_levels levels = hv_process->levels;
    const uint64_t generation = hv_process->generation;
    hv_gate.allocate_below = hv_gate.free_below = 0;
    hv_gate.lock = 0;
    hv_self.lane = NULL;
    hv_self.sought_lane = false;
    hv_self.generation = hv_self.open_generation = 0;
    own_record = record;
    hv_process_claim(birth, heap, levels);
    hv_process->generation = generation;
    hv_block->generation++; /* the refresh that this brings about opens the gate again */
    hv_rules_restart(&hv_config.fail);
    hv_scopes_restart();
    hv_ledger_reset();
    hv_tables_disown();
    hv_idle_inherit();
    hv_gate.live = true;
}

void hv_fork_adopt_clone(void) {
    become_child(HV_BIRTH_CLONE, hv_process_heap(hv_process), NULL);
}

/* A signal handler is program code, so its signal stays pending. Others act as usual, since that
 * is how a server cancels a snapshot. */
static void block_handled_signals(void) {
    sigset_t mask = making.mask;
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action;
        if (sigaction(number, NULL, &action) == 0 && action.sa_handler != SIG_DFL &&
            action.sa_handler != SIG_IGN) {
            (void)sigaddset(&mask, number);
        }
    }
    (void)pthread_sigmask(SIG_SETMASK, &mask, NULL);
}

static void wait_for_release(void) {
    block_handled_signals();
    for (uint64_t due = 0;; hv_sleep(HELD_NAP)) {
        /* Without its parent, or the run's owner, it can never be released. That is asked first,
         * so that a release just before their end still counts. */
        const bool stranded = !hv_parent_alive(making.parent) ||
                              (making.run_has_owner && !hv_life_alive(&hv_block->run.owner));
        if (hv_releases(hv_block, making.parent.record) != making.releases &&
            making.parent.record->serial == making.parent.serial) {
            break;
        }
        if (stranded) {
            (void)kill(getpid(), SIGKILL);
            (void)syscall(SYS_exit_group, EXIT_FAILURE); /* a namespace's first process is immune */
        }
        hv_sample_self_when_due(own_record, &due);
    }
    hv_process->levels.fork = HV_FORK_RUN;
    if (own_record) {
        own_record->held = own_record->samples_itself = false;
        (void)hv_fork_sample(hv_block, own_record);
    }
}

static void in_child(void) {
    if (!making.prepared) {
        return;
    }
    const int saved_errno = errno;
    struct hv_fork *record = making.child.record;
    _IO_list_resetlock();
    if (record) {
        hv_life_begin(&record->life);
    }
    become_child(HV_BIRTH_FORK, making.heap, record);
    if (making.hold) {
        wait_for_release();
    }
    hv_leave();
    restore_signals();
    errno = saved_errno;
}

void hv_fork_resolve(void) {
    next.fork = hv_next_symbol("fork");
    next.exit = hv_next_symbol("_exit");
    next.register_atfork = hv_next_symbol("__register_atfork");
    (void)next.register_atfork(prepare, in_parent, in_child, NULL);
}

HV_EXPORT int __register_atfork(handler *before, handler *parent, handler *child, void *library) {
    hv_ensure_started();
    return next.register_atfork(before, parent, child, library);
}

static bool fork_is_refused(struct hv_origin origin) {
    const int saved_errno = errno;
    bool refused = false;
    if (hv_enter()) {
        /* Read before the mode is, so that a release can't slip in between unseen. */
        making.releases = hv_releases(hv_block, hv_process);
        hv_config_refresh();
        struct hv_call_facts call = {
            .request = &(struct hv_request){.call = HV_CALL_FORK, .origin = origin}};
        refused = hv_decide_failure(&call);
        hv_leave();
    }
    errno = refused ? ENOMEM : saved_errno;
    return refused;
}

HV_EXPORT pid_t fork(void) {
    if (fork_is_refused(HV_CALLER())) {
        return -1;
    }
    making.wrapped = true;
    making.child = (struct hv_child){0};
    const pid_t pid = next.fork();
    making.wrapped = false;
    if (pid != 0) {
        hv_own_children_started(making.child, pid);
    }
    return pid;
}

void hv_fork_sample_self(void) {
    /* A vfork child shares these variables, but not the pid. */
    if (own_record && own_record->life.pid == getpid()) {
        (void)hv_fork_sample(hv_block, own_record);
    }
}

static _Noreturn void end_process(int status) {
    hv_fork_sample_self();
    if (next.exit) {
        next.exit(status);
    }
    (void)syscall(SYS_exit_group, status);
    __builtin_unreachable();
}

HV_EXPORT void _exit(int status) {
    end_process(status);
}

HV_EXPORT void _Exit(int status) {
    end_process(status);
}
