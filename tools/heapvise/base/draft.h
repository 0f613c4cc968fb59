/* Text that is written through a stream into memory. */
#ifndef HEAPVISE_BASE_DRAFT_H
#define HEAPVISE_BASE_DRAFT_H

#include <stdbool.h>
#include <stdio.h>

/* It must not move while it is open. */
struct draft {
    FILE *stream;
    char *text;
    size_t size;
};

/* False when memory runs out. */
bool draft_open(struct draft *draft);

/* Returns the text, for the caller to free. NULL if memory ran out, in draft_open() too. */
char *draft_close(struct draft *draft);

#endif
