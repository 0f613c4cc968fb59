/* Names for code addresses, from files on this machine alone. */
#ifndef HEAPVISE_REPORT_SYMBOLS_H
#define HEAPVISE_REPORT_SYMBOLS_H

#include <jansson.h>
#include <stdbool.h>
#include <stddef.h>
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

/* A return address. */
struct code_address {
    const char *module; /* a path, or NULL if unknown */
    const uint8_t *build_id;
    size_t build_id_size;
    uint64_t offset; /* the address as the module's own symbols count it */
};

/* Appends the report's frames for `address` to the array `stack`: one for each inlined call, then
 * the function that holds them. What cannot be known for certain is null, as is everything about
 * a file that has been rebuilt since the run. The frames are shared: do not change them.
 * False when memory runs out. */
bool symbols_append(struct symbols *symbols, const struct code_address *address, json_t *stack);

void symbols_release(struct symbols *symbols);

#endif
