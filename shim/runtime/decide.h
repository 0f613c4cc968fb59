/* The one place where the shim decides to fail a call. Break on hv_record_fault() to stop at each
 * failure. */
#ifndef HV_DECIDE_H
#define HV_DECIDE_H

#include "call.h"

/* Whether to fail an allocation or a fork. Records the fault if so, and otherwise sets room aside
 * in `call->reserved`. Asking again about the same call consults only the limit. Call without the
 * lock. */
bool hv_decide_failure(struct hv_call_facts *call);

#endif
