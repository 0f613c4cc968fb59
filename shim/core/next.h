/* The next allocator in link order: the one that really serves the program. */
#ifndef HV_CORE_NEXT_H
#define HV_CORE_NEXT_H

#include "platform/glibc.h"

#include <sys/types.h>

#pragma GCC visibility push(hidden)

enum {
    HV_CLASS_STEP = 8,
    HV_CLASS_COUNT = 128,
};

typedef void hv_fork_handler(void);

struct hv_next {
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
    /* NULL when the allocator brings its own, which would bypass malloc. */
    char *(*strdup)(const char *text);
    char *(*strndup)(const char *text, size_t most);
    /* Set when the allocator is a sanitizer's. */
    int (*sanitizer_owns)(const volatile void *block);
    void (*sanitizer_ignore)(const void *block);
    /* The wrapped functions that are not the allocator's. */
    pid_t (*fork)(void);
    int (*register_atfork)(hv_fork_handler *before, hv_fork_handler *parent, hv_fork_handler *child,
                           void *library);
    void (*exit)(int status);
    int (*chroot)(const char *path);
    _Atomic uint16_t classes[HV_CLASS_COUNT]; /* see hv_fresh_usable_size(); 0 until known */
};

extern struct hv_next hv_next;

/* Call in HV_MODE_LOADING, as for the function that follows. */
void hv_next_resolve(void);

/* The next definition of a symbol, or NULL unless it comes from the same library as the next
 * malloc. */
void *hv_allocator_symbol(const char *name);

HV_INLINE size_t hv_glibc_usable_size(void *block) {
    return HV_UNLIKELY(hv_glibc_is_mapped(block)) ? hv_next.usable_size(block)
                                                  : hv_glibc_heap_size(block);
}

/* For a block that malloc or calloc has just returned. With jemalloc, the request alone decides the
 * usable size, so each small answer is asked for only once. */
HV_INLINE size_t hv_fresh_usable_size(void *block, size_t requested) {
    const size_t index = (requested + HV_CLASS_STEP - 1) / HV_CLASS_STEP;
    if (!hv_next.is_jemalloc || index >= HV_CLASS_COUNT) {
        return hv_next.usable_size(block);
    }
    if (HV_UNLIKELY(!HV_LOAD(hv_next.classes[index]))) {
        HV_STORE(hv_next.classes[index], (uint16_t)hv_next.usable_size(block));
    }
    return HV_LOAD(hv_next.classes[index]);
}

/* A block that a sanitizer doesn't own counts as empty, so that it is free that reports the bug. */
HV_INLINE size_t hv_usable_size(void *block) {
    if (hv_next.is_glibc) {
        return hv_glibc_usable_size(block);
    }
    return hv_next.sanitizer_owns && !hv_next.sanitizer_owns(block) ? 0
                                                                    : hv_next.usable_size(block);
}

#pragma GCC visibility pop

#endif
