/* A process, as its descendants remember it. */
#ifndef HV_PROCESS_ANCESTOR_H
#define HV_PROCESS_ANCESTOR_H

#include "control/block.h"

struct hv_ancestor {
    struct hv_process *record;
    uint32_t serial;
    pid_t pid;
};

struct hv_ancestor hv_ancestor_self(void);
bool hv_ancestor_alive(struct hv_ancestor ancestor);

/* For the parent itself. Right even if it had no record in the block. */
bool hv_parent_alive(struct hv_ancestor parent);

#endif
