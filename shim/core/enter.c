#include "core/enter.h"

#include "control/attached.h"
#include "core/gate.h"
#include "core/in_force.h"
#include "core/inherit.h"
#include "platform/thread.h"

bool hv_enter_started(void) {
    if (hv_self.mode != HV_MODE_HOST) {
        return false;
    }
    hv_self.mode = HV_MODE_INSIDE;
    if (HV_UNLIKELY(!atomic_load_explicit(&hv_gate.live, memory_order_acquire))) {
        /* A child that skipped the fork handlers. */
        hv_become_child(NULL);
    }
    if (HV_UNLIKELY((hv_self.generation & ~(HV_WATCHED | HV_LANELESS)) != hv_block->generation)) {
        hv_settings_refresh();
    }
    return true;
}
