/* What can be known about a program before it runs. */
#ifndef HEAPVISE_LAUNCH_PROGRAM_H
#define HEAPVISE_LAUNCH_PROGRAM_H

#include "base/error.h"

#include <limits.h>

/* Finds `name` as a shell would, but first in the folder `first` unless that is NULL. Then checks
 * that the shim can be preloaded into it or, for a script, into its interpreter; a file that can't
 * be read gets the benefit of the doubt. Returns EXIT_WELL, or else the status that the failure
 * deserves, with `error` filled in. */
enum exit_status program_locate(const char *name, const char *first, char path[static PATH_MAX],
                                struct hv_error *error);

/* The status for a program that failed to execute with that errno value. */
enum exit_status program_failure_status(int cause);

#endif
