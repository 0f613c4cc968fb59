/* Matching a call against a rule's selectors. */
#ifndef HV_SELECT_H
#define HV_SELECT_H

#include "call.h"
#include "config.h"

/* Whether every selector chooses the call. The cheap ones go first, so a stack is taken only if it
 * can still matter. Call without the lock. */
bool hv_selects(const struct hv_live_rule *live, struct hv_call_facts *call);

#endif
