/* An allocator that the shim forwards calls to. A process may have several, and each block goes
 * back to the one that made it, so every path is told which one a call is for. */
#ifndef HV_CORE_ALLOCATOR_H
#define HV_CORE_ALLOCATOR_H

#include "platform/glibc.h"

enum {
    HV_CLASS_STEP = 8,
    HV_CLASS_COUNT = 128,
};

struct hv_allocator {
    bool is_glibc;
    bool is_jemalloc;
    void *(*malloc)(size_t size);
    void (*free)(void *block);
    size_t (*usable_size)(void *block);
    void *(*calloc)(size_t count, size_t size);
    void *(*realloc)(void *block, size_t size);
    void *(*memalign)(size_t alignment, size_t size);
    void *(*aligned_alloc)(size_t alignment, size_t size);
    int (*posix_memalign)(void **block, size_t alignment, size_t size);
    /* NULL where free() does the same. A sanitizer's versions check the size. */
    void (*free_sized)(void *block, size_t size);
    void (*free_aligned_sized)(void *block, size_t alignment, size_t size);
    /* jemalloc's family, or all NULL. */
    void *(*mallocx)(size_t size, int flags);
    void *(*rallocx)(void *block, size_t size, int flags);
    size_t (*xallocx)(void *block, size_t size, size_t extra, int flags);
    void (*dallocx)(void *block, int flags);
    void (*sdallocx)(void *block, size_t size, int flags);
    /* Set when the allocator is a sanitizer's. */
    int (*sanitizer_owns)(const volatile void *block);
    void (*sanitizer_ignore)(const void *block);
    _Atomic uint16_t classes[HV_CLASS_COUNT]; /* see hv_fresh_usable_size(); 0 until known */
};

HV_INLINE size_t hv_glibc_usable_size(const struct hv_allocator *allocator, void *block) {
    return HV_UNLIKELY(hv_glibc_is_mapped(block)) ? allocator->usable_size(block)
                                                  : hv_glibc_heap_size(block);
}

/* For a block that malloc or calloc has just returned. With jemalloc, the request alone decides the
 * usable size, so each small answer is asked for only once. */
HV_INLINE size_t hv_fresh_usable_size(struct hv_allocator *allocator, void *block,
                                      size_t requested) {
    const size_t index = (requested + HV_CLASS_STEP - 1) / HV_CLASS_STEP;
    if (!allocator->is_jemalloc || index >= HV_CLASS_COUNT) {
        return allocator->usable_size(block);
    }
    if (HV_UNLIKELY(!HV_LOAD(allocator->classes[index]))) {
        HV_STORE(allocator->classes[index], (uint16_t)allocator->usable_size(block));
    }
    return HV_LOAD(allocator->classes[index]);
}

/* A block that a sanitizer doesn't own counts as empty, so that it is free that reports the bug. */
HV_INLINE size_t hv_usable_size(const struct hv_allocator *allocator, void *block) {
    if (allocator->is_glibc) {
        return hv_glibc_usable_size(allocator, block);
    }
    return allocator->sanitizer_owns && !allocator->sanitizer_owns(block)
               ? 0
               : allocator->usable_size(block);
}

#endif
