/* The processor's part of decoder.c. */
#ifndef HV_PLATFORM_SORTER_H
#define HV_PLATFORM_SORTER_H

#include "platform/instruction.h"

#include <capstone/capstone.h>

#pragma GCC visibility push(hidden)

/* Sets the kind of an instruction whose address and size are known, and what goes with that kind.
 */
void hv_sort_instruction(const cs_insn *decoded, struct hv_instruction *instruction);

#pragma GCC visibility pop

#endif
