/* The file of accepted sites: findings that are known, and do not fail the sweep. */
#ifndef HEAPVISE_SWEEP_ACCEPT_H
#define HEAPVISE_SWEEP_ACCEPT_H

#include "base/error.h"

#include <jansson.h>

/* An array of the file's entries, as strings in a normal form: "WHERE" or "WHERE OUTCOME". Empty if
 * `path` is NULL. NULL on failure. */
json_t *accept_load(const char *path, struct hv_error *error);

/* The first entry that covers `site`, an item of a document's "sites". NULL if none does. */
json_t *accept_find(const json_t *entries, const json_t *site);

#endif
