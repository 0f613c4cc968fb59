#include "tables/candidates.h"

struct hv_tracked hv_tracked[HV_TRACKED_MAX];
uint32_t hv_tracked_count;

/* How many tracked addresses hash to each slot, so that most large frees need no lock. */
static _Atomic uint16_t filter[4096];

static _Atomic uint16_t *filter_for(uintptr_t address) {
    return &filter[(address * UINT64_C(0x9e3779b97f4a7c15) >> 40) % HV_COUNT(filter)];
}

bool hv_tracked_may_hold(uintptr_t address) {
    return address && atomic_load_explicit(filter_for(address), memory_order_relaxed);
}

struct hv_tracked *hv_tracked_find(uintptr_t address) {
    for (uint32_t i = 0; i < hv_tracked_count; i++) {
        if (hv_tracked[i].address == address) {
            return &hv_tracked[i];
        }
    }
    return NULL;
}

static uint64_t promise(const struct hv_tracked *block) {
    return !block->address ? UINT64_MAX : block->bytes * (block->proven ? 4 : 1);
}

struct hv_tracked *hv_tracked_vacancy(void) {
    struct hv_tracked *least = &hv_tracked[0];
    for (uint32_t i = 0; i < hv_tracked_count; i++) {
        if (!hv_tracked[i].bytes) {
            return &hv_tracked[i];
        }
        least = promise(&hv_tracked[i]) < promise(least) ? &hv_tracked[i] : least;
    }
    if (hv_tracked_count < HV_TRACKED_MAX) {
        return &hv_tracked[hv_tracked_count++];
    }
    hv_tracked_forget(least);
    return least;
}

void hv_tracked_set_address(struct hv_tracked *block, uintptr_t address) {
    if (block->address) {
        --*filter_for(block->address);
    }
    if (address) {
        ++*filter_for(address);
    }
    block->address = address;
}

void hv_tracked_forget(struct hv_tracked *block) {
    hv_tracked_set_address(block, 0);
    block->bytes = 0;
    for (uint32_t i = 0; i < hv_tracked_count; i++) {
        if (hv_tracked[i].smaller == block) {
            hv_tracked[i].smaller = NULL;
        }
    }
}
