/* A file that a command was asked to write. It is opened before the work starts, so that a bad
 * path costs nothing, but keeps its old content until there is something to put in its place. */
#ifndef HEAPVISE_BASE_OUTPUT_H
#define HEAPVISE_BASE_OUTPUT_H

#include "base/error.h"

#include <jansson.h>
#include <stdio.h>

/* All zeros is a closed output. */
struct output {
    const char *path;
    FILE *stream;
    bool created;
};

/* Puts /dev/null on any standard stream that is closed. Otherwise the tool's own files would take
 * those numbers, and get what was meant for the stream. */
void fill_closed_streams(void);

/* `path` must outlast the output. */
bool output_open(struct output *output, const char *path, struct hv_error *error);

/* Whether both are open on one regular file, so that one would overwrite the other. */
bool outputs_collide(const struct output *a, const struct output *b);

/* Empties the file, and returns the stream to write to. */
FILE *output_begin(struct output *output);

/* Closes the file, and says whether everything reached it. */
bool output_finish(struct output *output, struct hv_error *error);

/* Calls output_begin(), `write` and output_finish(). Does nothing if the output is closed. */
bool output_save(struct output *output,
                 bool (*write)(json_t *document, FILE *out, struct hv_error *error),
                 json_t *document, struct hv_error *error);

/* Closes an unfinished output, and removes the file if output_open() created it. */
void output_abandon(struct output *output);

#endif
