/* What /proc says about a process. These use no heap, are not cancellation points, and keep errno,
 * so they are safe inside malloc. Each returns false when the process is gone or hidden. */
#ifndef HV_PLATFORM_PROCFS_H
#define HV_PLATFORM_PROCFS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct hv_task_state {
    bool zombie;
    uint64_t threads;
    uint64_t anonymous; /* resident bytes that no file backs */
};

bool hv_procfs_state(pid_t pid, struct hv_task_state *state);

/* Whether the first thread has ended, or begun to. */
bool hv_procfs_exiting(pid_t pid);

/* Whether it has, while another thread carries on. */
bool hv_procfs_outlives_first_thread(pid_t pid);

/* The process's Private_Dirty: the pages that it no longer shares. Takes time in proportion to
 * its resident size. */
bool hv_procfs_private_dirty(pid_t pid, uint64_t *bytes);

#endif
