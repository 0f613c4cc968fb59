/* Starting the shim, at the first allocator call or in its constructor, whichever comes first. */
#ifndef HV_INTERCEPT_START_H
#define HV_INTERCEPT_START_H

#include "platform/glibc.h"
#include "platform/thread.h"
#include "process/record.h"

#pragma GCC visibility push(hidden)

/* Starts the shim if need be, and then does as hv_enter_started(). hv_leave() is the way out. */
bool hv_enter(void);

/* Whether intercept=preload holds for this process. Set once the shim has started. */
extern bool hv_preload_only;

/* For a wrapper that may be the first of all to be called, and needs the real function. */
HV_INLINE void hv_ensure_started(void) {
    if (HV_UNLIKELY(!hv_process) && hv_enter()) {
        hv_leave();
    }
}

HV_INLINE bool hv_can_start(void) {
    return hv_process || hv_libc_is_ready();
}

#pragma GCC visibility pop

#endif
