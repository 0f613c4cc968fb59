/* pattern.h: Redis's glob patterns. fnmatch() won't do, since keys may hold NULs. */
#ifndef KV_PATTERN_H
#define KV_PATTERN_H

#include "slice.h"

/* Knows *, ?, [abc], [^a-c] and \x. Time is bounded by the product of the two lengths. */
bool pattern_matches(struct slice pattern, struct slice text);

#endif
