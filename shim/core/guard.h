/* The guard's verdict on a scope, and what a process adds to the verdict on its run. Hold the lock.
 */
#ifndef HV_CORE_GUARD_H
#define HV_CORE_GUARD_H

#include "platform/procfs.h"
#include "tables/tally.h"

#pragma GCC visibility push(hidden)

struct hv_scope_guard {
    struct hv_moment opened;
    uint64_t line; /* the first that was in force in the scope, or 0 */
    /* The process at that moment. */
    uint64_t heap;
    struct hv_task_state state;
};

/* Call when the thread has a new view of the levels. */
void hv_guard_note_view(void);

/* Judges the thread's innermost scope so far. Returns whether it has passed, and explains. */
bool hv_guard_judge_scope(char *text, size_t capacity);

#pragma GCC visibility pop

#endif
