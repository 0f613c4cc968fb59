#include "heap.h"

#include <heapvise.h>
#include <malloc.h>
#include <stdlib.h>

static uint64_t counted;
static uint64_t peak;

uint64_t heap_used(void) {
    return heapvise_present() ? heapvise_used() : counted;
}

uint64_t heap_peak(void) {
    const uint64_t used = heap_used();
    if (used > peak) {
        peak = used;
    }
    return peak;
}

/* Books `block` in place of one of `old_size` bytes, unless the allocation failed. */
static void *count(void *block, size_t old_size) {
    if (block) {
        counted = counted - old_size + malloc_usable_size(block);
        (void)heap_peak();
    }
    return block;
}

void *heap_allocate(size_t size) {
    return count(malloc(size), 0);
}

void *heap_allocate_zeroed(size_t size) {
    return count(calloc(1, size), 0);
}

void *heap_resize(void *block, size_t size) {
    const size_t old_size = malloc_usable_size(block);
    return count(realloc(block, size), old_size);
}

void heap_free(void *block) {
    counted -= malloc_usable_size(block);
    free(block);
}
