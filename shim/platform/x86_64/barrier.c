#include "platform/memory.h"
#include "platform/syscall.h"

#include <sys/mman.h>

/* Narrowing a dirty page's protection makes the kernel interrupt those cores, to flush their TLBs.
 */
void hv_interrupt_all_cores(void) {
    static alignas(HV_PAGE_MAX) volatile char page[HV_PAGE_MAX];
    page[0]++;
    (void)hv_syscall(SYS_mprotect, (long)page, sizeof page, PROT_READ, 0);
    (void)hv_syscall(SYS_mprotect, (long)page, sizeof page, PROT_READ | PROT_WRITE, 0);
}
