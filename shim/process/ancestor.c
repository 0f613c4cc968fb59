#include "process/ancestor.h"

#include "process/record.h"

#include <unistd.h>

struct hv_ancestor hv_ancestor_self(void) {
    return (struct hv_ancestor){hv_process, hv_own.serial, hv_own.pid};
}

bool hv_ancestor_alive(struct hv_ancestor ancestor) {
    return hv_life_alive(&ancestor.record->life) && ancestor.record->serial == ancestor.serial;
}

bool hv_parent_alive(struct hv_ancestor parent) {
    const pid_t present = getppid(); /* 0 for a parent in another pid namespace */
    return (present == parent.pid || present == 0) && hv_ancestor_alive(parent);
}
