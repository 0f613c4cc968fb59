#include "addresses.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <sys/mman.h>

#if ADDRESS_BITS < 48

/* Blocks are cut from one region below the limit and one above it, and are never used again. */
void *allocate_at(bool far, size_t bytes) {
    const size_t region_bytes = (size_t)1 << 30;
    static char *regions[2];
    static size_t used[2];
    if (!regions[far]) {
        regions[far] = mmap(far ? NULL : (void *)region_bytes, region_bytes, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        cr_assert(regions[far] != MAP_FAILED && is_far((void *)regions[far]) == far);
    }
    void *block = regions[far] + used[far];
    used[far] += (bytes + 7) & ~(size_t)7;
    cr_assert_leq(used[far], region_bytes);
    return block;
}

void release_at(void *block) {
    (void)block;
}

#else

/* It overlaps both the shape and the filter. */
#define TAG ((uintptr_t)0xa5 << 56)

void *allocate_at(bool far, size_t bytes) {
    void *block = malloc(bytes);
    return block && far ? (void *)((uintptr_t)block | TAG) : block;
}

void release_at(void *block) {
    free((void *)((uintptr_t)block & ~TAG));
}

#endif
