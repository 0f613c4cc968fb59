#include "core/arena.h"

#include "platform/glibc.h"

alignas(max_align_t) unsigned char hv_arena[HV_ARENA_SIZE];

void *hv_arena_allocate(size_t size, size_t alignment) {
    static _Atomic size_t taken;
    if (size > HV_ARENA_SIZE || alignment > HV_ARENA_SIZE || (alignment & (alignment - 1))) {
        return NULL;
    }
    if (alignment < alignof(max_align_t)) {
        alignment = alignof(max_align_t);
    }
    const size_t span = sizeof size + alignment + size;
    size_t start = taken;
    do {
        if (start + span > HV_ARENA_SIZE) {
            return NULL;
        }
    } while (!atomic_compare_exchange_weak(&taken, &start, start + span));
    size_t *block =
        (size_t *)(((uintptr_t)&hv_arena[start] + sizeof size + alignment - 1) & ~(alignment - 1));
    /* To the common path this looks like a mapped block of glibc's, which it leaves alone. */
    block[-1] = size << HV_GLIBC_FLAG_BITS | HV_GLIBC_MAPPED;
    return block;
}

size_t hv_arena_size(const void *block) {
    return hv_glibc_header(block) >> HV_GLIBC_FLAG_BITS;
}
