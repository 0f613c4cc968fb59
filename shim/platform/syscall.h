/* System calls made without the C library. Other preloaded libraries replace its functions,
 * syscall() among them: libfaketime does, to shift the clock. */
#ifndef HV_PLATFORM_SYSCALL_H
#define HV_PLATFORM_SYSCALL_H

#include "platform/compiler.h"

#include <sys/syscall.h>

/* Returns the kernel's result, which on failure is minus the error number. Leaves errno alone. */
HV_INLINE long hv_syscall(long number, long first, long second, long third, long fourth) {
    register long r10 __asm__("r10") = fourth;
    long result = number;
    __asm__ volatile("syscall"
                     : "+a"(result)
                     : "D"(first), "S"(second), "d"(third), "r"(r10)
                     : "rcx", "r11", "memory");
    return result;
}

#endif
