#include "platform/other_stack.h"

#include <signal.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

void hv_call_on_stack(void (*function)(void), char *top) {
    const uint64_t all = UINT64_MAX;
    uint64_t before = 0;
    const long blocked = syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, &before, sizeof all);
    hv_switch_and_call(function, top);
    if (blocked == 0) {
        (void)syscall(SYS_rt_sigprocmask, SIG_SETMASK, &before, NULL, sizeof before);
    }
}
