/* The common path, for a small block that nothing but the count concerns. It takes no lock. */
#ifndef HV_CORE_COMMON_PATH_H
#define HV_CORE_COMMON_PATH_H

#include "core/arena.h"
#include "core/gate.h"
#include "core/next.h"
#include "platform/thread.h"
#include "process/account.h"

/* Whether the common path is open to this thread. Ask only once the gate has let a size through. */
HV_INLINE bool hv_common_path_open(void) {
    return HV_LIKELY(hv_self.open_generation == HV_LOAD(*hv_gate.generation)) &&
           HV_LIKELY(hv_self.mode == HV_MODE_HOST);
}

/* The common path. NULL means that the call must take the full path after all.
 *
 * Allocators other than glibc's may call their own public functions, so the thread's mode keeps
 * those calls from being counted a second time. */
HV_INLINE void *hv_common_allocate(size_t size, bool zeroed) {
    const size_t below = atomic_load_explicit(&hv_gate.allocate_below, memory_order_acquire);
    if (HV_UNLIKELY(size >= below) || !hv_common_path_open()) {
        return NULL;
    }
    void *block = NULL;
    size_t usable = 0;
    if (HV_LIKELY(hv_next.is_glibc)) {
        block = zeroed ? hv_next.calloc(1, size) : hv_next.malloc(size);
        usable = HV_LIKELY(block) ? hv_glibc_usable_size(block) : 0;
    } else {
        hv_self.mode = HV_MODE_INSIDE;
        block = zeroed ? hv_next.calloc(1, size) : hv_next.malloc(size);
        usable = HV_LIKELY(block) ? hv_fresh_usable_size(block, size) : 0;
        hv_leave();
    }
    if (HV_LIKELY(hv_lane_take(hv_self.lane, (int64_t)usable, true))) {
        return block;
    }
    hv_self.mode = HV_MODE_INSIDE;
    hv_next.free(block);
    hv_leave();
    return NULL;
}

/* Counts a block as freed on the common path, or returns false. */
HV_INLINE bool hv_common_retire(void *block, bool glibc) {
    const size_t below = atomic_load_explicit(&hv_gate.free_below, memory_order_acquire);
    if (HV_UNLIKELY(!below) || !hv_common_path_open() || HV_UNLIKELY(hv_in_arena(block))) {
        return false;
    }
    const size_t usable = glibc ? hv_glibc_usable_size(block) : hv_next.usable_size(block);
    return HV_LIKELY(usable < below) && hv_lane_give(hv_self.lane, (int64_t)usable);
}

#endif
