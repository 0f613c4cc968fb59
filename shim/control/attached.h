/* The control block that this process is attached to, and its ways to say that something is wrong.
 * Only the shim uses this: the tool may have several blocks open. */
#ifndef HV_CONTROL_ATTACHED_H
#define HV_CONTROL_ATTACHED_H

#include "control/block.h"

#pragma GCC visibility push(hidden)

/* NULL until the shim has started. */
extern struct hv_block *hv_block;

/* Writes "heapvise: MESSAGE" to stderr. */
void hv_complain(const char *message);

/* Has the report give a warning. */
void hv_note(enum hv_note note);

/* The same, with a message of its own for a run that has no tool to write a report. */
void hv_note_in_detail(enum hv_note note, const char *message);

#pragma GCC visibility pop

#endif
