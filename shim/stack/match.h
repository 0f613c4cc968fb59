/* Matching a stack against the glob of an in:, not-in:, lib: or not-lib: term. */
#ifndef HV_STACK_MATCH_H
#define HV_STACK_MATCH_H

#include "stack/walk.h"

struct hv_stack_glob {
    enum hv_term term;
    const char *text;
    uint8_t length;
    uint64_t key; /* from hv_stack_glob_key() */
};

uint64_t hv_stack_glob_key(enum hv_term term, const char *text, size_t length);

/* Whether any frame matches, those past HV_STACK_MAX included. The search ends at a frame whose pc
 * is `boundary`, which may be 0 for none. Clears `*lasting` if the answer may be different next
 * time, because some symbols could not be read. Call without the lock. */
bool hv_stack_matches(const struct hv_stack *stack, const struct hv_stack_glob *glob,
                      uintptr_t boundary, bool *lasting);

#endif
