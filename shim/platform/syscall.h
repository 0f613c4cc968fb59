/* System calls made without the C library. Other preloaded libraries replace its functions,
 * syscall() among them: libfaketime does, to shift the clock. */
#ifndef HV_PLATFORM_SYSCALL_H
#define HV_PLATFORM_SYSCALL_H

#include "platform/machine.h"

#include <sys/syscall.h>

/* The headers of glibc 2.31 lack these, which are the same on every processor. */
#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#ifndef SYS_pidfd_getfd
#define SYS_pidfd_getfd 438
#endif

/* Returns the kernel's result, which on failure is minus the error number. Leaves errno alone. */
/* NOLINTNEXTLINE(readability-redundant-declaration): machine.h defines it */
HV_INLINE long hv_syscall(long number, long first, long second, long third, long fourth);

#endif
