/* The arena: a fixed buffer that stands in for the allocator while the shim starts. */
#ifndef HV_CORE_ARENA_H
#define HV_CORE_ARENA_H

#include "platform/compiler.h"

#pragma GCC visibility push(hidden)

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

#pragma GCC visibility pop

#endif
