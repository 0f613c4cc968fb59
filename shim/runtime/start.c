/* Starting the shim, at the first allocator call or in its constructor, whichever comes first. */
#include "config.h"
#include "control/control.h"
#include "control/procfs.h"
#include "control/usage.h"
#include "fork.h"
#include "idle.h"
#include "mallocx.h"
#include "new.h"
#include "next.h"
#include "process.h"
#include "stack/objects.h"
#include "stack/unwinder.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

int __cxa_atexit(void (*function)(void *), void *argument, void *library);

/* Where the kernel left argc, which argv and then the environment follow. */
extern void *__libc_stack_end;

bool hv_libc_is_ready(void) {
    return environ || *program_invocation_name;
}

/* `environ` is unset in a preinit function, and after an earlier constructor's clearenv(). */
static char **environment(void) {
    char **initial = __libc_stack_end;
    return environ ? environ : &initial[(uintptr_t)initial[0] + 2];
}

/* Some programs, bash among them, replace getenv. A set-uid program must not trust its caller. */
static const char *variable(const char *name) {
    const size_t length = strlen(name);
    for (char **entry = environment(); *entry && !getauxval(AT_SECURE); entry++) {
        if (strncmp(*entry, name, length) == 0 && (*entry)[length] == '=') {
            return &(*entry)[length + 1];
        }
    }
    return NULL;
}

static _Noreturn void refuse_settings(struct hv_error *error) {
    (void)hv_fail_in(error, HV_SETTINGS_VARIABLE);
    hv_complain(error->text);
    (void)syscall(SYS_exit_group, HV_EXIT_ERROR);
    __builtin_unreachable();
}

static void join_tool(const char *path) {
    struct hv_error error;
    hv_block = hv_control_open(path, &error);
    if (!hv_block) {
        (void)hv_fail_in(&error, "%.100s runs without the run's settings and is not in its report",
                         program_invocation_short_name);
        hv_complain(error.text);
    }
}

/* A program started by exec inherits the very text that began the run. */
static void join_earlier_process(const char *path, uint64_t origin) {
    struct hv_error ignored;
    struct hv_block *block = hv_control_open(path, &ignored);
    if (block && block->run.origin == origin && hv_control_in_use(block)) {
        hv_block = block;
    } else {
        hv_control_close(block);
    }
}

/* Finds or makes the control block. Returns whether `line` has yet to be applied. */
static bool find_block(const char *line) {
    static struct hv_change settings;
    struct hv_error error;
    if (!hv_change_add_line(&settings, line, &error)) {
        refuse_settings(&error);
    }
    const char *attach = variable(HV_ATTACH_VARIABLE);
    const char *control = hv_given(settings.given, HV_SETTING_CONTROL) ? settings.control : NULL;
    const uint64_t origin = hv_hash(line, strlen(line));
    if (control) {
        join_earlier_process(control, origin);
    } else if (attach) {
        join_tool(attach);
    }
    if (hv_block) {
        return !control && *line;
    }
    hv_block = hv_control_create(control, &settings, &error);
    if (!hv_block) {
        refuse_settings(&error);
    }
    hv_block->run.origin = origin;
    hv_control_set_command(hv_block, (const char *const[]){program_invocation_name, NULL});
    return false;
}

static void start(void) {
    hv_self.mode = HV_MODE_LOADING;
    hv_next_resolve();
    hv_new_resolve();
    hv_mallocx_resolve();
    hv_fork_resolve();
    hv_process_learn_names();
    hv_objects_learn_permanent();
    const bool bypassed = hv_is_shadowed("malloc") || hv_is_shadowed("je_malloc");
    const char *line = variable(HV_SETTINGS_VARIABLE);
    const bool has_own_settings = find_block(line ? line : "");
    (void)madvise(&hv_gate, sizeof hv_gate, MADV_WIPEONFORK);
    hv_process_claim(HV_BIRTH_EXEC, 0, (struct hv_levels){0});
    hv_idle_reap_inherited();
    hv_gate.live = true;
    if (bypassed) {
        hv_note(HV_NOTE_OWN_MALLOC);
    }
    hv_self.mode = HV_MODE_INSIDE;
    struct hv_error error;
    if (has_own_settings && !hv_config_set(line, &error)) {
        refuse_settings(&error);
    }
}

/* There is one thread here: making another calls the allocator first. */
static void come_alive(void) {
    if (hv_process) {
        hv_fork_adopt_clone();
    } else {
        start();
    }
}

bool hv_enter(void) {
    if (hv_self.mode != HV_MODE_HOST) {
        return false;
    }
    hv_self.mode = HV_MODE_INSIDE;
    if (HV_UNLIKELY(!atomic_load_explicit(&hv_gate.live, memory_order_acquire))) {
        come_alive();
    }
    if (HV_UNLIKELY(hv_self.generation != hv_block->generation)) {
        hv_config_refresh();
    }
    return true;
}

static void call_if_present(const char *name) {
    hv_self.mode = HV_MODE_LOADING;
    void (*const function)(void) = hv_next_symbol(name);
    hv_leave();
    if (function) {
        function();
    }
}

/* Registered before the program's handlers and destructors, so it runs after them. */
static void at_exit(void *unused) {
    (void)unused;
    hv_fork_sample_self();
    struct hv_task_state state;
    if (hv_block->probes.tidy_exit && !hv_next.sanitizer_owns &&
        hv_procfs_state(getpid(), &state) && state.threads == 1) {
        call_if_present("_ZN9__gnu_cxx9__freeresEv");
        call_if_present("__libc_freeres");
    }
}

__attribute__((constructor)) static void construct(void) {
    const int saved_errno = errno;
    if (hv_enter()) {
        hv_unwinder_load();
        (void)__cxa_atexit(at_exit, NULL, NULL);
        hv_leave();
    }
    errno = saved_errno;
}
