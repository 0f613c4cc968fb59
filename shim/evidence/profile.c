#include "evidence/profile.h"

#include "control/attached.h"
#include "control/control.h"
#include "control/usage.h"
#include "process/record.h"

#include <string.h>

static struct hv_holding *holdings[HV_SITES_MAX];
static _Atomic bool has_holdings;
static uint64_t total, total_peak;

static struct hv_holding *holding_for(uint32_t site) {
    if (site >= HV_SITES_MAX) {
        return NULL;
    }
    if (!holdings[site] && hv_block->holding_count < HV_HOLDINGS_MAX) {
        hv_control_lock(hv_block);
        const uint32_t count = hv_block->holding_count;
        if (count < HV_HOLDINGS_MAX) {
            has_holdings = true;
            holdings[site] = &hv_block->holdings[count];
            *holdings[site] = (struct hv_holding){.process = hv_own.serial, .site = site};
            hv_block->holding_count = count + 1;
        }
        hv_control_unlock(hv_block);
    }
    return holdings[site];
}

/* Copying every site's figure at each new peak would be slow. A holding that has not changed since
 * the peak still shows it, so it saves that figure only when it first changes afterwards. */
void hv_profile_count_block(uint32_t site, uint64_t size, int64_t blocks) {
    struct hv_holding *holding = holding_for(site);
    if (!holding) {
        hv_note(HV_NOTE_PROFILE_INCOMPLETE);
        return;
    }
    holding->at_peak = hv_holding_at_peak(holding, hv_process);
    holding->epoch = hv_process->profile_epoch;
    holding->bytes += size * (uint64_t)blocks;
    holding->blocks += (uint64_t)blocks;
    total += size * (uint64_t)blocks;
    if (total > total_peak) {
        total_peak = total;
        HV_STORE(hv_process->profile_epoch, holding->epoch + 1);
    }
}

void hv_profile_reset(void) {
    if (atomic_exchange(&has_holdings, false)) {
        memset(holdings, 0, sizeof holdings);
    }
    total = total_peak = 0;
}
