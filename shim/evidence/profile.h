/* The bytes that each site holds, now and at the process's peak. Hold the lock. */
#ifndef HV_EVIDENCE_PROFILE_H
#define HV_EVIDENCE_PROFILE_H

#include "control/block.h"

/* `blocks` is 1 or -1. */
void hv_profile_count_block(uint32_t site, uint64_t size, int64_t blocks);

void hv_profile_reset(void);

#endif
