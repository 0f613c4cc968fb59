/* Reading symbols and DWARF with libdw, in a process of its own. When an allocation fails, libdw
 * may crash, assert or exit. In a separate process, that only leaves some frames without names.
 * symbols.c starts the process, and sends it the questions. */
#ifndef HEAPVISE_REPORT_DEBUGINFO_H
#define HEAPVISE_REPORT_DEBUGINFO_H

#include "control/block.h"

#include <limits.h>

struct debuginfo_question {
    struct hv_module module;
    uint64_t offset;
};

/* The answer to a question is one of these for each inlined call, and then one for the function
 * that holds them. */
struct debuginfo_frame {
    char function[8192]; /* these are empty or 0 if unknown */
    char file[PATH_MAX];
    int line;
    bool inlined;
};

/* Answers questions, a packet each, until the other end shuts down. Then ends the process. */
__attribute__((noreturn)) void debuginfo_serve(int channel);

#endif
