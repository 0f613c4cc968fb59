/* The one place where the shim decides to fail a call. Break on hv_record_fault() to stop at each
 * failure. */
#ifndef HV_CORE_DECIDE_H
#define HV_CORE_DECIDE_H

#include "core/call.h"

/* Whether to fail an allocation or a fork. Records the fault if so, and otherwise sets room aside
 * in `call->reserved`. Asking again about the same call consults only the limit. Call without the
 * lock. */
bool hv_decide_failure(struct hv_call_facts *call);

/* Writes the fault down. Call without the lock. */
void hv_record_fault(struct hv_call_facts *call, enum hv_reason reason, uint32_t rule);

#endif
