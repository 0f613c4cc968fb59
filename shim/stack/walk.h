/* Taking the calling thread's stack. Call without the lock. */
#ifndef HV_STACK_WALK_H
#define HV_STACK_WALK_H

#include "stack/unwinder.h"

struct hv_stack_frame {
    uintptr_t pc;
    uint64_t key;      /* a hash of the module's file name and the offset in it, so free of ASLR */
    uint64_t identity; /* of its object; see struct hv_object */
};

struct hv_stack {
    uint32_t depth;
    struct hv_origin rest; /* where the frames that did not fit begin; pc is 0 if all did */
    struct hv_stack_frame frames[HV_STACK_MAX];
};

/* Takes up to HV_STACK_MAX frames, from `origin` outwards. */
void hv_stack_capture(struct hv_stack *stack, struct hv_origin origin);

/* The site's id: the same in every run of the same binaries. */
uint64_t hv_stack_id(const struct hv_stack *stack);

#endif
