/* jemalloc's functions under the prefix PREFIX, which may be empty. */
#ifndef TESTS_LINKED_JEMALLOC_H
#define TESTS_LINKED_JEMALLOC_H

#include <stddef.h>

#ifndef PREFIX
#define PREFIX je_
#endif
#define PASTED(a, b) a##b
#define JOINED(a, b) PASTED(a, b)
#define JE(name) JOINED(PREFIX, name)

enum {
    FLAG_ALIGN_256 = 8,
    FLAG_ZERO = 0x40,
    FLAG_NO_TCACHE = 0x100,
};

void *JE(malloc)(size_t size);
void *JE(calloc)(size_t count, size_t size);
void *JE(realloc)(void *block, size_t size);
void JE(free)(void *block);
int JE(posix_memalign)(void **result, size_t alignment, size_t size);
void *JE(aligned_alloc)(size_t alignment, size_t size);
size_t JE(malloc_usable_size)(void *block);
void *JE(mallocx)(size_t size, int flags);
void *JE(rallocx)(void *block, size_t size, int flags);
size_t JE(xallocx)(void *block, size_t size, size_t extra, int flags);
void JE(dallocx)(void *block, int flags);
void JE(sdallocx)(void *block, size_t size, int flags);
int JE(mallctl)(const char *name, void *old, size_t *old_size, void *new, size_t new_size);

/* Redis adds these to its copy, so here only the stand-in has them. */
void *JE(malloc_with_usize)(size_t size, size_t *usable) __attribute__((weak));
void *JE(calloc_with_usize)(size_t count, size_t size, size_t *usable) __attribute__((weak));
void *JE(realloc_with_usize)(void *block, size_t size, size_t *old_usable, size_t *usable)
    __attribute__((weak));
void JE(free_with_usize)(void *block, size_t *usable) __attribute__((weak));

#endif
