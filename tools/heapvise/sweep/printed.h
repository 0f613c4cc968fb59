/* The files that hold what a run has printed. */
#ifndef HEAPVISE_SWEEP_PRINTED_H
#define HEAPVISE_SWEEP_PRINTED_H

#include "sweep/evidence.h"

uint64_t printed_size(int file);

/* Fills in what the ending says of standard output. */
bool printed_digest(int file, struct ending *ending, struct hv_error *error);

/* The last line. If a crash report has buried the line that says what went wrong, that comes
 * first. */
void printed_last_words(int file, char words[static ENDING_LINE_MAX]);

/* Copies the start of the file, for a replay. */
void printed_echo(int file, FILE *out);

#endif
