/* The processor's stack frames. */
#ifndef HV_PLATFORM_FRAME_H
#define HV_PLATFORM_FRAME_H

#include "platform/compiler.h"

#ifndef __x86_64__
#error "the shim walks x86-64 stacks only"
#endif

/* The registers that lead from a frame to its caller. */
struct hv_origin {
    uintptr_t pc; /* a return address: the frame's code is at pc - 1 */
    uintptr_t sp;
    uintptr_t bp;
};

HV_INLINE struct hv_origin hv_origin_above(const uintptr_t *frame) {
    return (struct hv_origin){.pc = frame[1], .sp = (uintptr_t)&frame[2], .bp = frame[0]};
}

/* The frame that called the enclosing function. Starting there skips the shim's own frames. */
#define HV_CALLER() hv_origin_above(__builtin_frame_address(0))

#endif
