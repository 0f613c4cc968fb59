/* The processor's stack frames. A struct hv_origin holds the registers that lead from a frame to
 * its caller: `pc`, a return address, so that the frame's code is at pc - 1; the stack pointer
 * `sp`; and the frame pointer `bp`. */
#ifndef HV_PLATFORM_FRAME_H
#define HV_PLATFORM_FRAME_H

#include "platform/machine.h"

/* The frame that called the enclosing function. Starting there skips the shim's own frames. */
#define HV_CALLER() hv_origin_above(__builtin_frame_address(0), HV_ENTRY_SP())

/* NOLINTBEGIN(readability-redundant-declaration): machine.h defines them, and this is their
 * contract */

/* A return address as it was saved on the stack, without any signature that guards it. */
HV_INLINE uintptr_t hv_unsigned_address(uintptr_t saved);

/* The return address of an interrupted function that has not saved it on the stack, or 0. */
HV_INLINE uintptr_t hv_unsaved_return(const struct hv_origin *frame);

/* Whether the HV_SIGNAL_RETURN_SIZE bytes there are the code that a signal handler returns to. */
HV_INLINE bool hv_is_signal_return(const void *code);

/* The frame that the signal interrupted. `saved` is the sp of that code's frame. */
HV_INLINE struct hv_origin hv_interrupted_frame(const struct hv_signal_frame *saved);

/* NOLINTEND(readability-redundant-declaration) */

#endif
