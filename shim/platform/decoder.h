/* Reading the processor's instructions, with Capstone. Use it from one thread. */
#ifndef HV_PLATFORM_DECODER_H
#define HV_PLATFORM_DECODER_H

#include "platform/compiler.h"

#pragma GCC visibility push(hidden)

/* Instructions are sorted by what it takes to run them at another address. */
enum hv_instruction_kind {
    HV_INSTRUCTION_PLAIN,       /* means the same anywhere */
    HV_INSTRUCTION_FILLER,      /* a plain one that assemblers put between functions */
    HV_INSTRUCTION_LANDING_PAD, /* marks where an indirect call may arrive */
    HV_INSTRUCTION_DATA,        /* refers to memory at `target`, by its distance */
    HV_INSTRUCTION_JUMP,        /* these three go to `target`, also by its distance */
    HV_INSTRUCTION_CONDITIONAL,
    HV_INSTRUCTION_CALL,
    HV_INSTRUCTION_FIXED, /* works only where it is; it may jump to `target` */
};

struct hv_instruction {
    enum hv_instruction_kind kind;
    uintptr_t address;
    size_t size;
    uintptr_t target;  /* or 0 */
    size_t field;      /* for DATA: where in the instruction the distance is */
    uint8_t condition; /* for CONDITIONAL: the processor's number for it */
};

/* The file that hv_decoder_open() loads. */
extern const char hv_decoder_library[];

/* Loads Capstone, or returns false. Call all three between hv_loader_enter() and
 * hv_loader_leave(). */
bool hv_decoder_open(void);
void hv_decoder_close(void);

/* Reads the instruction at `address`, or returns false if no known one ends by `end`. */
bool hv_decode(uintptr_t address, uintptr_t end, struct hv_instruction *instruction);

#pragma GCC visibility pop

#endif
