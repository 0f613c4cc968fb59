/* Reading memory that may not be there, with no pipe and no signal handler. */
#ifndef HV_STACK_READABLE_H
#define HV_STACK_READABLE_H

#include "platform/memory.h"

#pragma GCC visibility push(hidden)

/* What this thread has found readable. */
struct hv_readable {
    uintptr_t start, size; /* the top of its own stack, which lasts as long as it does */
    /* Any other stack, such as a coroutine's, may be unmapped. Clear this before each walk. */
    uintptr_t foreign_page;
};

extern __thread struct hv_readable hv_readable;

bool hv_readable_extend(uintptr_t address);

/* Whether it is in the part of the thread's own stack that is known to be readable. */
HV_INLINE bool hv_is_own_stack(uintptr_t address) {
    return address - hv_readable.start < hv_readable.size;
}

/* Reads a word of a stack, or returns false if `address` is bad. */
HV_INLINE bool hv_stack_read(uintptr_t address, uintptr_t *word) {
    if (HV_UNLIKELY(address % sizeof *word ||
                    (!hv_is_own_stack(address) && !hv_readable_extend(address)))) {
        return false;
    }
    *word = *(const uintptr_t *)address;
    return true;
}

#pragma GCC visibility pop

#endif
