/* What the shim knows about the insides of the C library. */
#ifndef HV_PLATFORM_GLIBC_H
#define HV_PLATFORM_GLIBC_H

#include "platform/compiler.h"

#pragma GCC visibility push(hidden)

/* Whether the C library's own initialiser has run. Before then a sanitizer may be half started, so
 * the shim starts only if it must, and dlopen would run that initialiser with no environment. */
bool hv_libc_is_ready(void);

/* getenv() that works at any stage of start-up. NULL in a set-uid program, which must not trust its
 * caller. */
const char *hv_variable(const char *name);

/* The address just past the calling thread's stack. */
uintptr_t hv_stack_top(void);

enum {
    HV_GLIBC_FLAG_BITS = 3,
    HV_GLIBC_MAPPED = 2,
};

/* glibc keeps a block's size in the word before it, with flags in the low three bits. Reading that
 * word, in place of calling malloc_usable_size(), halves the shim's cost. */
HV_INLINE size_t hv_glibc_header(const void *block) {
    return *(const size_t *)((uintptr_t)block - sizeof(size_t));
}

/* Whether the block has a mapping of its own. Only glibc can tell the usable size of such a block.
 */
HV_INLINE bool hv_glibc_is_mapped(const void *block) {
    return hv_glibc_header(block) & HV_GLIBC_MAPPED;
}

/* The usable size of any other block. */
HV_INLINE size_t hv_glibc_heap_size(const void *block) {
    return (hv_glibc_header(block) >> HV_GLIBC_FLAG_BITS << HV_GLIBC_FLAG_BITS) - sizeof(size_t);
}

#pragma GCC visibility pop

#endif
