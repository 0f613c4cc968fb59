/* System calls made without the C library. Other preloaded libraries replace its functions,
 * syscall() among them: libfaketime does, to shift the clock. */
#ifndef HV_PLATFORM_SYSCALL_H
#define HV_PLATFORM_SYSCALL_H

#include "platform/machine.h"

#include <sys/syscall.h>

/* Returns the kernel's result, which on failure is minus the error number. Leaves errno alone. */
/* NOLINTNEXTLINE(readability-redundant-declaration): machine.h defines it */
HV_INLINE long hv_syscall(long number, long first, long second, long third, long fourth);

#endif
