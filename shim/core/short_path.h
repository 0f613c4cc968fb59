/* The short path, for a small block that would take the common path but for its stack: a rule
 * looks at stacks, or the run is profiled. It serves a stack that the thread has seen lately, and
 * that the full path then found no rule to want. Call these from the program's side of the shim. */
#ifndef HV_CORE_SHORT_PATH_H
#define HV_CORE_SHORT_PATH_H

#include "core/request.h"

#pragma GCC visibility push(hidden)

/* NULL means that the call must take the full path after all. */
void *hv_short_allocate(const struct hv_request *request);

/* Counts a block as freed, or returns false. */
bool hv_short_retire(const struct hv_allocator *allocator, void *block);

#pragma GCC visibility pop

#endif
