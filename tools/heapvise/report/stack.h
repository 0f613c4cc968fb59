/* A report's stack, as text. */
#ifndef HEAPVISE_REPORT_STACK_H
#define HEAPVISE_REPORT_STACK_H

#include <jansson.h>
#include <stdio.h>

/* The frame that best says who wanted the memory: the innermost named one that is not an
 * allocation wrapper. NULL for an empty stack. */
const json_t *stack_culprit(const json_t *stack);

/* For a table's stack: also passes over the code that does the resizing, to what asked for it. */
const json_t *stack_table_culprit(const json_t *stack);

/* "culprit ← its caller ← the next", on one line. */
void stack_write_callers(const json_t *stack, FILE *out);

/* The function's name, or else module+offset. */
void frame_write_name(const json_t *frame, FILE *out);

/* One indented line for each frame, as far as main(), but for at most `most` frames. */
void stack_write(const json_t *stack, size_t most, FILE *out);

#endif
