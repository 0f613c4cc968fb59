/* A malloc that is not the allocator's own. It leads to the allocator, or with ELSEWHERE to glibc's
 * by names that the shim does not see. */
#include "jemalloc.h"

#include <stdlib.h>

#ifdef ELSEWHERE
#define REAL(name) __libc_##name
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size);
void __libc_free(void *block);
#else
#define REAL(name) je_##name
#endif

void *malloc(size_t size) {
    return REAL(malloc)(size);
}

void *calloc(size_t count, size_t size) {
    return REAL(calloc)(count, size);
}

void *realloc(void *block, size_t size) {
    return REAL(realloc)(block, size);
}

void free(void *block) {
    REAL(free)(block);
}
