/* heap.h: the server's only way to the heap, and its measure of used memory. */
#ifndef KV_HEAP_H
#define KV_HEAP_H

#include <stddef.h>
#include <stdint.h>

/* As malloc, calloc, realloc and free. Sizes are above 0. */
void *heap_allocate(size_t size);
void *heap_allocate_zeroed(size_t size);
void *heap_resize(void *block, size_t size);
void heap_free(void *block);

/* Under the shim, its figure, pressure included. Otherwise the usable sizes of the live blocks. */
uint64_t heap_used(void);

/* The highest heap_used() so far. */
uint64_t heap_peak(void);

#endif
