#include "platform/memory.h"
#include "platform/syscall.h"

#include <sched.h>

static bool run_on(const cpu_set_t *cores) {
    return hv_syscall(SYS_sched_setaffinity, 0, sizeof *cores, (long)cores, 0) == 0;
}

/* arm64 flushes other cores' TLBs without interrupting them, so mprotect is no barrier here.
 * Instead the thread runs on each core in turn: whichever thread was there has been switched out.
 */
void hv_interrupt_all_cores(void) {
    cpu_set_t own = {0};
    cpu_set_t allowed;
    memset(&allowed, 0xff, sizeof allowed);
    if (hv_syscall(SYS_sched_getaffinity, 0, sizeof own, (long)&own, 0) < 0 || !run_on(&allowed)) {
        return;
    }
    CPU_ZERO(&allowed);
    (void)hv_syscall(SYS_sched_getaffinity, 0, sizeof allowed, (long)&allowed, 0);
    for (size_t core = 0; core < CPU_SETSIZE; core++) {
        if (CPU_ISSET(core, &allowed)) {
            cpu_set_t one = {0};
            CPU_SET(core, &one);
            (void)run_on(&one);
        }
    }
    (void)run_on(&own);
}
