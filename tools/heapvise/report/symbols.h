/* Names for code addresses, from files on this machine alone. */
#ifndef HEAPVISE_REPORT_SYMBOLS_H
#define HEAPVISE_REPORT_SYMBOLS_H

#include "control/block.h"

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* The frames found so far, and the child process that finds them (see debuginfo.h). All zeros is an
 * empty one. Share one between reports to read each module once, but never between processes. */
struct symbols {
    json_t *known;
    pid_t reader; /* 0 until the first frame is asked for */
    int channel;
    bool lost; /* the reader failed, and a line on standard error has said so */
};

/* Turns those frames into a report's stack. Each frame gives its inlined calls, and then the
 * function that holds them. The frames and modules are not trusted. A field that is not known for
 * certain is null, and so is every name from a file that has been rebuilt since the run.
 *
 * The stack's items are shared with other stacks: do not change them. NULL when memory runs out. */
json_t *symbols_stack(struct symbols *symbols, const struct hv_frame *frames, uint32_t depth,
                      const struct hv_module *modules, uint32_t module_count);

void symbols_release(struct symbols *symbols);

#endif
