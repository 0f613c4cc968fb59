/* Choosing among the sites that only error paths reach.
 *
 * One error handler, called from everywhere, makes many times more stacks than the fault-free run
 * has. So only enough are tried to put a failure under each *new call*: a frame that no site of the
 * fault-free run has. Each new call goes to the site with the lowest id that has it. That site is
 * also the lowest in any shard that sees it, so every shard makes the trials that a whole sweep
 * would, and a merge need only drop the others.
 *
 * A call is named "module+offset", and `taken` is a JSON object that serves as a set of them. */
#ifndef HEAPVISE_SWEEP_COVER_H
#define HEAPVISE_SWEEP_COVER_H

#include "sweep/catalog.h"

/* The calls of the fault-free run's sites, as a set. NULL when memory runs out. */
json_t *cover_usual(const struct catalog *catalog);

/* An array of the site's calls that are not in `usual`. A new chain of usual calls counts as one
 * call, named by the site's id. NULL when memory runs out. */
json_t *cover_new_calls(const struct catalog *catalog, const struct site *site,
                        const json_t *usual);

/* Leaves in `calls` only those that are not yet taken, and takes them. Offer sites in order of id.
 * False when memory runs out. */
bool cover_take(json_t *taken, json_t *calls);

#endif
