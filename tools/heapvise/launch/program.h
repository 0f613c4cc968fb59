/* What can be known about a program before it runs. */
#ifndef HEAPVISE_LAUNCH_PROGRAM_H
#define HEAPVISE_LAUNCH_PROGRAM_H

#include "base/error.h"

#include <limits.h>

/* Finds `name` as a shell would, but looks in the folder `first` before PATH, unless that is NULL.
 * Then checks that the shim can be preloaded into the program or, for a script, into its
 * interpreter. A file that can't be read passes this check. Returns EXIT_WELL, or else the exit
 * status for the failure, with `error` filled in. */
enum exit_status program_locate(const char *name, const char *first, char path[static PATH_MAX],
                                struct hv_error *error);

/* The status for a program that failed to execute with that errno value. */
enum exit_status program_failure_status(int cause);

#endif
