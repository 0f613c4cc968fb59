/* What every allocator call must know about its thread. */
#ifndef HV_PLATFORM_THREAD_H
#define HV_PLATFORM_THREAD_H

#include "platform/compiler.h"

#pragma GCC visibility push(hidden)

/* Whose code a thread is running, which decides what becomes of an allocator call. */
enum hv_mode {
    HV_MODE_HOST,    /* the program's: the call is counted, and may be failed */
    HV_MODE_INSIDE,  /* the shim's or the allocator's: the call is passed on untouched */
    HV_MODE_LOADING, /* the loader's, on the shim's behalf: the call is served from the arena */
};

/* Plain data with no destructor, in static TLS, so that reaching it never allocates. The rooms
 * above keep their most used fields here too, so that the common path looks up only one TLS
 * address. */
struct hv_thread {
    uint64_t generation;  /* the one that its view of the settings reflects, plus flags */
    struct hv_lane *lane; /* its counter; NULL before its first call, or if all were taken */
    enum hv_mode mode;
};

/* Added to a thread's `generation`, each of these keeps it off the common path. */
#define HV_WATCHED (UINT64_C(1) << 63)
#define HV_LANELESS (UINT64_C(1) << 62)

extern __thread struct hv_thread hv_self;

/* Hands the thread back to the program. */
HV_INLINE void hv_leave(void) {
    hv_self.mode = HV_MODE_HOST;
}

#pragma GCC visibility pop

#endif
