/* Preloaded, it stands for an allocator that has C23's frees and checks what they are told. */
#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>

void *__libc_malloc(size_t size);
void __libc_free(void *block);
void free_sized(void *block, size_t size);
void free_aligned_sized(void *block, size_t alignment, size_t size);

void *malloc(size_t size) {
    return __libc_malloc(size);
}

void free_sized(void *block, size_t size) {
    if (block && size > malloc_usable_size(block)) {
        abort();
    }
    __libc_free(block);
}

/* This one goes back through free, where the block must not be counted again. */
void free_aligned_sized(void *block, size_t alignment, size_t size) {
    if (block && ((uintptr_t)block % alignment || size > malloc_usable_size(block))) {
        abort();
    }
    free(block);
}
