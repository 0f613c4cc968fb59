#include "resizes.h"

#include "control/control.h"
#include "control/units.h"

enum {
    KEPT_FOR_VIOLATIONS = HV_RESIZES_MAX / 4,
    DROPPED = HV_RESIZES_MAX, /* as a record index: counted, but there was no room for it */
};

static void count(const struct hv_tracked *new, uint64_t one) {
    hv_block->totals.resizes += one;
    hv_block->totals.violations += new->draft.violation ? one : 0;
    hv_block->totals.resizes_dropped += new->record == DROPPED ? one : 0;
}

void hv_resize_withdraw(struct hv_tracked *new) {
    if (new->record == HV_NONE) {
        return;
    }
    count(new, -UINT64_C(1));
    if (new->record != DROPPED) {
        hv_block->resizes[new->record].withdrawn = true;
    }
    new->record = HV_NONE;
}

static void append(struct hv_tracked *new) {
    struct hv_resize *draft = &new->draft;
    draft->violation =
        draft->to_bytes > draft->from_bytes && draft->guard &&
        hv_reaches_share(draft->used, draft->to_bytes, draft->maxmemory, draft->guard);
    hv_control_lock(hv_block);
    new->record = hv_block->resize_count;
    if (new->record < HV_RESIZES_MAX - (draft->violation ? 0 : KEPT_FOR_VIOLATIONS)) {
        hv_block->resizes[new->record] = *draft;
        hv_block->resize_count++;
    } else {
        new->record = DROPPED;
    }
    count(new, 1);
    hv_control_unlock(hv_block);
}

void hv_resize_report(struct hv_tracked *old, struct hv_tracked *new, bool old_released) {
    static uint32_t tables_numbered;
    if (old->bytes < HV_TABLE_MIN && new->bytes < HV_TABLE_MIN) {
        return;
    }
    if (new->draft.from_bytes != old->bytes) {
        hv_resize_withdraw(new);
    }
    old->number = old->number ? old->number : ++tables_numbered;
    new->number = old->number;
    new->draft.from_bytes = old->bytes;
    new->draft.table = old->number;
    if (new->record == HV_NONE) {
        append(new);
    }
    if (old_released && new->record != DROPPED) {
        hv_block->resizes[new->record].table = old->number;
        hv_block->resizes[new->record].released_at = hv_now();
    }
}
