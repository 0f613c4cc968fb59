/* The common path, for a small block that nothing but the count concerns. It takes no lock. */
#ifndef HV_CORE_COMMON_PATH_H
#define HV_CORE_COMMON_PATH_H

#include "core/allocator.h"
#include "core/arena.h"
#include "core/gate.h"
#include "platform/frame.h"
#include "platform/thread.h"
#include "process/account.h"
#include "tables/sieve.h"

/* Whether the common path is open to this thread. Ask only once the gate has let a size through. */
HV_INLINE bool hv_common_path_open(void) {
    return HV_LIKELY(hv_self.generation == HV_LOAD(*hv_gate.generation)) &&
           HV_LIKELY(hv_self.lane) && HV_LIKELY(hv_self.mode == HV_MODE_HOST);
}

/* Whether a new block may take the common path. It is inlined into the function that the program
 * called, so the return address is the program's. */
HV_INLINE bool hv_common_admits(size_t size, bool zeroed) {
    const size_t below = atomic_load_explicit(&hv_gate.allocate_below, memory_order_acquire);
    if (HV_UNLIKELY(size >= below) || (zeroed && hv_is_power_of_two(size))) {
        if (!below || size >= HV_LOAD(hv_gate.sift_allocations_below) ||
            !hv_sieve_is_bored(hv_unsigned_address((uintptr_t)__builtin_return_address(0)), size)) {
            return false;
        }
    }
    return hv_common_path_open();
}

/* Counts a new block and returns it. If the thread has no room left for it, frees it and returns
 * NULL. */
HV_INLINE void *hv_common_count(const struct hv_allocator *allocator, void *block, size_t usable) {
    if (HV_LIKELY(hv_lane_take(hv_self.lane, (int64_t)usable, true))) {
        return block;
    }
    hv_self.mode = HV_MODE_INSIDE;
    allocator->free(block);
    hv_leave();
    return NULL;
}

/* The common path for malloc and calloc. NULL means that the call must take the full path after
 * all.
 *
 * Allocators other than glibc's may call their own public functions, so the thread's mode keeps
 * those calls from being counted a second time. */
HV_INLINE void *hv_common_allocate(struct hv_allocator *allocator, size_t size, bool zeroed) {
    if (!hv_common_admits(size, zeroed)) {
        return NULL;
    }
    void *block = NULL;
    size_t usable = 0;
    if (HV_LIKELY(allocator->is_glibc)) {
        block = zeroed ? allocator->calloc(1, size) : allocator->malloc(size);
        usable = HV_LIKELY(block) ? hv_glibc_usable_size(allocator, block) : 0;
    } else {
        hv_self.mode = HV_MODE_INSIDE;
        block = zeroed ? allocator->calloc(1, size) : allocator->malloc(size);
        usable = HV_LIKELY(block) ? hv_fresh_usable_size(allocator, block, size) : 0;
        hv_leave();
    }
    return hv_common_count(allocator, block, usable);
}

/* Counts a block as freed on the common path, or returns false. */
HV_INLINE bool hv_common_retire(const struct hv_allocator *allocator, void *block, bool glibc) {
    const size_t below = atomic_load_explicit(&hv_gate.free_below, memory_order_acquire);
    if (HV_UNLIKELY(!below) || !hv_common_path_open() || HV_UNLIKELY(hv_in_arena(block))) {
        return false;
    }
    const size_t usable =
        glibc ? hv_glibc_usable_size(allocator, block) : allocator->usable_size(block);
    if (HV_UNLIKELY(usable >= below) &&
        (usable >= HV_LOAD(hv_gate.sift_frees_below) || hv_sieve_may_follow((uintptr_t)block))) {
        return false;
    }
    return hv_lane_give(hv_self.lane, (int64_t)usable);
}

#endif
