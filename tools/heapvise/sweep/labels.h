/* Names for sites that survive a rebuild, as ids do not: "malloc in parse < load < main
 * (5e0c11d2)".
 *
 * A label is made of function names alone. The digits are a digest of the whole stack's. Sites with
 * the same names all the way, such as two calls in one function, are numbered in the order of their
 * lines. Every fault-free site is counted, so shards agree. */
#ifndef HEAPVISE_SWEEP_LABELS_H
#define HEAPVISE_SWEEP_LABELS_H

#include "sweep/catalog.h"

/* An object from the id of each site that a sweep could try to its label. NULL when memory runs
 * out. */
json_t *labels_make(struct catalog *catalog);

/* Sites on error paths have no number in their labels, since shards know different ones. This gives
 * an item of a document's "sites" a label that no other has. The caller frees it; NULL when memory
 * runs out. */
char *labels_unique(const json_t *sites, const json_t *site);

#endif
