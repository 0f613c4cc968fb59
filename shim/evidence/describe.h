/* Stacks as text, for a test that has no tool outside it to do the job. Hold the lock. */
#ifndef HV_EVIDENCE_DESCRIBE_H
#define HV_EVIDENCE_DESCRIBE_H

#include "control/block.h"

/* Writes "WHAT of N bytes, at site ID", then a line for each frame that fits, as far as the first
 * in a library that the `framework` glob names. */
void hv_describe(char *text, size_t capacity, const char *what, uint64_t bytes, uint32_t site,
                 const char *framework);

#endif
