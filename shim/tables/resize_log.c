#include "tables/resize_log.h"

#include "control/attached.h"
#include "control/control.h"
#include "control/units.h"
#include "tables/tally.h"

enum {
    KEPT_FOR_VIOLATIONS = HV_RESIZES_MAX / 4,
    DROPPED = HV_RESIZES_MAX, /* as a record index: counted, but there was no room for it */
};

static void count(const struct hv_tracked *newer, uint64_t one) {
    hv_block->totals.resizes += one;
    hv_block->totals.violations += newer->draft.violation ? one : 0;
    hv_block->totals.resizes_dropped += newer->record == DROPPED ? one : 0;
}

void hv_resize_withdraw(struct hv_tracked *newer) {
    if (newer->record == HV_NONE) {
        return;
    }
    count(newer, -UINT64_C(1));
    if (newer->draft.violation) {
        hv_tally_remove(HV_FINDING_VIOLATION, newer->finding);
    }
    if (newer->record != DROPPED) {
        hv_block->resizes[newer->record].withdrawn = true;
    }
    newer->record = HV_NONE;
}

static void append(struct hv_tracked *newer) {
    struct hv_resize *draft = &newer->draft;
    draft->tables = 1;
    draft->violation =
        draft->to_bytes > draft->from_bytes && draft->guard &&
        hv_reaches_share(draft->used, draft->to_bytes, draft->maxmemory, draft->guard);
    hv_control_lock(hv_block);
    newer->record = hv_block->resize_count;
    if (newer->record < HV_RESIZES_MAX - (draft->violation ? 0 : KEPT_FOR_VIOLATIONS)) {
        hv_block->resizes[newer->record] = *draft;
        hv_block->resize_count++;
    } else {
        newer->record = DROPPED;
    }
    count(newer, 1);
    hv_control_unlock(hv_block);
    if (draft->violation) {
        newer->finding =
            hv_tally_add(HV_FINDING_VIOLATION, newer->moment,
                         (struct hv_finding){draft->site, draft->to_bytes, draft->used});
    }
}

void hv_resize_report(struct hv_tracked *old, struct hv_tracked *newer, bool old_released) {
    static uint32_t tables_numbered;
    if (old->bytes < HV_TABLE_MIN && newer->bytes < HV_TABLE_MIN) {
        return;
    }
    if (newer->draft.from_bytes != old->bytes) {
        hv_resize_withdraw(newer);
    }
    hv_block->totals.tables_resized += !old->number;
    old->number = old->number ? old->number : ++tables_numbered;
    newer->number = old->number;
    newer->draft.from_bytes = old->bytes;
    newer->draft.table = old->number;
    if (newer->record == HV_NONE) {
        append(newer);
    }
    if (old_released && newer->record != DROPPED) {
        hv_block->resizes[newer->record].table = old->number;
        hv_block->resizes[newer->record].released_at = hv_now();
    }
}
