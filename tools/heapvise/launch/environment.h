/* Where the shim is, and the environment that loads it. */
#ifndef HEAPVISE_LAUNCH_ENVIRONMENT_H
#define HEAPVISE_LAUNCH_ENVIRONMENT_H

#include "base/error.h"

#include <limits.h>

/* The folder that holds this executable. */
bool find_tool_folder(char folder[static PATH_MAX], struct hv_error *error);

/* The shim's absolute path: ../lib/libheapvise.so from there. */
bool find_shim(char path[static PATH_MAX], struct hv_error *error);

/* Whether LD_PRELOAD, which has no quoting, can name this path. */
bool can_preload_path(const char *path);

/* The tool's environment, changed so that a program loads `shim` and attaches to `control`.
 * NULL when memory runs out. */
char **environment_new(const char *shim, const char *control);
void environment_free(char **environment);

#endif
