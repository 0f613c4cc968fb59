/* Recognising an allocator that is linked into an executable, and that the shim did not reach. */
#ifndef HEAPVISE_REPORT_ALLOCATOR_H
#define HEAPVISE_REPORT_ALLOCATOR_H

#include "control/block.h"

enum allocator_use {
    ALLOCATOR_NONE, /* the file has none, none that takes malloc's place, or one that was reached */
    ALLOCATOR_BESIDE, /* the program uses malloc, and may or may not use this one too */
    ALLOCATOR_INSTEAD,
};

struct linked_allocator {
    enum allocator_use use;
    char name[32];
    char obstacle[256]; /* why it was not reached, in words that can follow a colon */
};

/* Judges the executable at `path` by what the shim said of it in `block`. Failing that, judges it
 * by its contents and its run: `peak` is the most that the shim counted in it, and `resident` the
 * most anonymous memory that it was seen to hold, or 0. A file that cannot be read has no
 * allocator. */
struct linked_allocator linked_allocator_judge(const struct hv_block *block, const char *path,
                                               uint64_t peak, uint64_t resident);

#endif
