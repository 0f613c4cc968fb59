/* Writing stacks and faults to the control block. */
#ifndef HV_RECORD_H
#define HV_RECORD_H

#include "call.h"

/* The stack's index among the block's sites, or HV_NONE when there is no room. The stack must be
 * the calling thread's own, so that its code is still loaded. Hold the lock. */
uint32_t hv_record_site(const struct hv_stack *stack);

/* Call these without the lock. */
void hv_record_fault(struct hv_call_facts *call, enum hv_reason reason, uint32_t rule);
void hv_record_census(struct hv_call_facts *call);

#endif
