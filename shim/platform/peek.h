/* Reading the program's memory without any effect on the program. */
#ifndef HV_PLATFORM_PEEK_H
#define HV_PLATFORM_PEEK_H

#include "platform/compiler.h"

enum {
    HV_PEEK_SPANS_MAX = 32,
    HV_PEEK_SPAN_MAX = 128 * 1024,
};

/* Copies `count` spans of `size` bytes each, at rising addresses, one after another to `into`.
 *
 * The kernel does the reading, so an unmapped or protected page makes it return false instead of
 * faulting. A page that is not in memory is left alone, and reads as zeros: so it never waits for
 * a disk or a userfaultfd handler. `untouched`, unless NULL, gets the number of spans that lie
 * wholly in such pages. Only one thread may call it at a time. May change errno. */
bool hv_peek(const uintptr_t *starts, size_t count, size_t size, void *into, uint32_t *untouched);

#endif
