/* A report's "crashes": where processes died after a fault, as the tracer saw it. */
#ifndef HEAPVISE_REPORT_CRASHES_H
#define HEAPVISE_REPORT_CRASHES_H

#include "report/symbols.h"

#include <stdio.h>

/* Adds the field, and a warning if a crash went unseen. `symbols` may be NULL, for empty stacks.
 * False when memory runs out. */
bool crashes_add(json_t *report, const struct hv_block *block, struct symbols *symbols);

/* "SIGSEGV at address 0x0 in nginx (pid 812)". */
void say_crash(const json_t *crash, FILE *out);

#endif
