/* Recognising an allocator that is linked into an executable, where the shim cannot get between
 * it and its callers. */
#ifndef HEAPVISE_REPORT_ALLOCATOR_H
#define HEAPVISE_REPORT_ALLOCATOR_H

struct linked_allocator {
    const char *name;
    const char *remedy; /* how to rebuild, as a sentence */
};

/* The allocator inside the executable at `path`. NULL if it has none, or cannot be read. */
const struct linked_allocator *linked_allocator_find(const char *path);

#endif
