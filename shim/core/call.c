#include "core/call.h"

#include "control/attached.h"
#include "evidence/sites.h"
#include "platform/lock.h"

uint32_t hv_call_site(struct hv_call_facts *call) {
    struct hv_recent *recent = hv_call_recent(call);
    if (recent && recent->notes.site) {
        return recent->notes.site - 1;
    }
    if (recent && recent->notes.site_dropped) {
        hv_block->totals.stacks_dropped++;
        return HV_NONE;
    }
    const struct hv_stack *stack = hv_call_stack(call);
    hv_lock();
    const uint32_t site = hv_sites_add(stack);
    hv_unlock();
    if (recent) {
        recent->notes.site_dropped = site == HV_NONE;
        recent->notes.site = site == HV_NONE ? 0 : site + 1;
    }
    return site;
}
