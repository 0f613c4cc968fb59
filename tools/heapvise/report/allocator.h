/* Recognising an allocator that is linked into an executable, where the shim cannot get between
 * it and its callers. */
#ifndef HEAPVISE_REPORT_ALLOCATOR_H
#define HEAPVISE_REPORT_ALLOCATOR_H

#include <stdint.h>

enum allocator_use {
    ALLOCATOR_NONE,   /* the file has none, or none that takes malloc's place */
    ALLOCATOR_BESIDE, /* the program uses malloc, and may or may not use this one too */
    ALLOCATOR_INSTEAD,
};

struct linked_allocator {
    enum allocator_use use;
    const char *name;   /* these two are NULL with ALLOCATOR_NONE */
    const char *remedy; /* how to rebuild, as a sentence */
};

/* Judges the executable at `path` by its contents and by its run: `peak` is the most that the shim
 * counted in it, and `resident` the most anonymous memory that it was seen to hold, or 0. A file
 * that cannot be read has no allocator. */
struct linked_allocator linked_allocator_judge(const char *path, uint64_t peak, uint64_t resident);

#endif
