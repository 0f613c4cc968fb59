/* One allocator call, and the two paths that it can take: the common path, which only counts, and
 * the full path, where rules, limits, tables and scopes have their say. */
#ifndef HV_REQUEST_H
#define HV_REQUEST_H

#include "account.h"
#include "next.h"
#include "stack/stack.h"

#pragma GCC visibility push(hidden)

struct hv_request {
    enum hv_call call;
    size_t size;
    size_t alignment; /* 0 for the default */
    void *old;        /* the block being resized, or NULL */
    size_t extra;     /* for the wrapper's own use, as is `flags` */
    int flags;
    /* Makes the real call. On failure it returns NULL with errno set, and `old` is intact. */
    void *(*forward)(const struct hv_request *request);
    struct hv_origin origin;
};

/* A size that no program asks for. The full path refuses it, and counts neither call nor fault. */
#define HV_HOPELESS_SIZE (SIZE_MAX / 7 * 6)

/* The full path. Returns the block with errno unchanged, or NULL with errno set. */
void *hv_serve(const struct hv_request *request);

/* The full path for a free. Returns whether the caller should now hand the block back. */
bool hv_retire(void *block);

/* `forward` for the plain calls. */
void *hv_forward_malloc(const struct hv_request *request);
void *hv_forward_calloc(const struct hv_request *request);
void *hv_forward_realloc(const struct hv_request *request);
void *hv_forward_memalign(const struct hv_request *request);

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

/* free(), for every case but a small block of glibc's. */
void hv_free_otherwise(void *block);

HV_INLINE void hv_free(void *block) {
    if (HV_LIKELY(block) && HV_LIKELY(hv_next.is_glibc) &&
        HV_LIKELY(hv_common_retire(block, true))) {
        hv_next.free(block);
    } else if (block) {
        hv_free_otherwise(block);
    }
}

#pragma GCC visibility pop

#endif
