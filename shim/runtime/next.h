/* The next allocator in link order, and the arena that stands in for it while the shim starts. */
#ifndef HV_NEXT_H
#define HV_NEXT_H

#include "state.h"

#pragma GCC visibility push(hidden)

enum {
    HV_CLASS_STEP = 8,
    HV_CLASS_COUNT = 128,
};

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
    int (*chroot)(const char *path);
    /* NULL when the allocator brings its own, which would bypass malloc. */
    char *(*strdup)(const char *text);
    char *(*strndup)(const char *text, size_t most);
    /* Set when the allocator is a sanitizer's. */
    int (*sanitizer_owns)(const volatile void *block);
    void (*sanitizer_ignore)(const void *block);
    _Atomic uint16_t classes[HV_CLASS_COUNT]; /* see hv_fresh_usable_size(); 0 until known */
};

extern struct hv_next hv_next;

/* Call in HV_MODE_LOADING, as for the two functions that follow. */
void hv_next_resolve(void);

/* The next definition of a symbol, or NULL. */
void *hv_next_symbol(const char *name);

/* The same, but only if it comes from the same library as the next malloc. */
void *hv_allocator_symbol(const char *name);

/* Whether the program defines `name` ahead of the shim's own definition. */
bool hv_is_shadowed(const char *name);

/* What a thread was doing before it called the loader on the shim's behalf. */
struct hv_loader_visit {
    enum hv_mode mode;
    void *pending_error;
};

/* Between these the thread is in HV_MODE_LOADING, and nothing changes what the program's next
 * dlerror() says. */
struct hv_loader_visit hv_loader_enter(void);
void hv_loader_leave(struct hv_loader_visit visit);

enum {
    HV_ARENA_SIZE = 256 * 1024
};

extern unsigned char hv_arena[HV_ARENA_SIZE];

/* A zeroed block that is never used again once freed, or NULL when the arena is full. */
void *hv_arena_allocate(size_t size, size_t alignment);
size_t hv_arena_size(const void *block);

HV_INLINE bool hv_in_arena(const void *block) {
    return (uintptr_t)block - (uintptr_t)hv_arena < HV_ARENA_SIZE;
}

/* glibc keeps a block's size in the word before it, with flags in the low three bits. Reading it
 * here halves the shim's cost. Blocks with their own mapping are left to glibc. */
HV_INLINE size_t hv_glibc_usable_size(void *block) {
    enum {
        OWN_MAPPING = 2,
        FLAGS = 7
    };
    const size_t header = *(const size_t *)((uintptr_t)block - sizeof header);
    return HV_UNLIKELY(header & OWN_MAPPING) ? hv_next.usable_size(block)
                                             : (header & ~(size_t)FLAGS) - sizeof header;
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
