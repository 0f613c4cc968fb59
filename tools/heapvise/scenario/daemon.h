/* Following a server that daemonises. The process that `start` launched forks and exits with status
 * 0, and the tool adopts the child. That child is then the program, and it may do the same again.
 */
#ifndef HEAPVISE_SCENARIO_DAEMON_H
#define HEAPVISE_SCENARIO_DAEMON_H

#include "base/error.h"

#include <stdint.h>
#include <sys/types.h>

struct run;

/* All zeros before the program starts. */
struct lineage {
    pid_t first_group;   /* the process group that `start` made */
    uint32_t forks_seen; /* by daemon_settle() */
    bool is_daemon;      /* the program is no longer the process that `start` launched */
    /* It was one before the first command. A server that listens before it forks can be sent a
     * command while it is still detaching, and must then be followed through both of its forks. */
    bool detached_first;
    bool commanded; /* a `send` or `fill` has reached it, and may be why it ends */
};

/* A `find` for struct succession. The context is the run. */
pid_t daemon_find(void *context);

/* A daemon can be serving before its parent has had its turn to exit. Call this before each step,
 * so that no step mistakes the parent for the program. Fails only if the tool is interrupted. */
bool daemon_settle(struct run *run, struct hv_error *error);

#endif
