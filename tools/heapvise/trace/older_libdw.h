/* A stand-in for dwfl_frame_reg(), which libdw has had only since 0.188. */
#ifndef HEAPVISE_TRACE_OLDER_LIBDW_H
#define HEAPVISE_TRACE_OLDER_LIBDW_H

#include "trace/processor.h"

#include <elfutils/libdwfl.h>

/* Call on the first frame of a walk, with the registers that libdw was given for it. */
void frame_registers_learn(const Dwfl_Frame *first, const struct registers *given);

/* Returns false if the register's value in that frame is unknown. */
bool frame_register_read(Dwfl_Frame *frame, unsigned number, uint64_t *value);

#endif
