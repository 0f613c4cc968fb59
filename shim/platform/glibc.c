#include "platform/glibc.h"

#include "platform/memory.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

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

/* Some programs, bash among them, replace getenv. */
const char *hv_variable(const char *name) {
    const size_t length = strlen(name);
    for (char **entry = environment(); *entry && !getauxval(AT_SECURE); entry++) {
        if (strncmp(*entry, name, length) == 0 && (*entry)[length] == '=') {
            return &(*entry)[length + 1];
        }
    }
    return NULL;
}

/* glibc puts a thread's control block at the top of its stack, except for the first thread's. */
uintptr_t hv_stack_top(void) {
    const uintptr_t top = gettid() == getpid() ? (uintptr_t)__libc_stack_end : pthread_self();
    return top / HV_PAGE * HV_PAGE + HV_PAGE;
}
