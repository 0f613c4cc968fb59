/* Counting the heap, and holding it under the limit. account.c explains why the limit is exact. */
#ifndef HV_PROCESS_ACCOUNT_H
#define HV_PROCESS_ACCOUNT_H

#include "control/block.h"

#pragma GCC visibility push(hidden)

/* Adds to the calling thread's lane if that stays within its grant. */
HV_INLINE bool hv_lane_take(struct hv_lane *lane, int64_t bytes, bool raises_peak) {
    const int64_t before = HV_LOAD(lane->net);
    const int64_t after = before + bytes;
    if (HV_UNLIKELY(after > HV_LOAD(lane->ceiling))) {
        return false;
    }
    HV_STORE(lane->net, after);
    atomic_signal_fence(memory_order_seq_cst);
    if (HV_UNLIKELY(after > HV_LOAD(lane->ceiling))) {
        HV_STORE(lane->net, before);
        return false;
    }
    if (raises_peak && HV_UNLIKELY(after > HV_LOAD(lane->high))) {
        HV_STORE(lane->high, after);
    }
    return true;
}

/* Subtracts from the calling thread's lane, unless it is time to hand spare room back. */
HV_INLINE bool hv_lane_give(struct hv_lane *lane, int64_t bytes) {
    const int64_t after = HV_LOAD(lane->net) - bytes;
    if (HV_UNLIKELY(after < lane->floor)) {
        return false;
    }
    HV_STORE(lane->net, after);
    return true;
}

/* Sets room aside for a request, or returns false when that would pass the thread's limit. */
bool hv_account_reserve(uint64_t bytes);

/* Replaces a reservation with the change that the allocator really made. If `may_refuse`, returns
 * false, with the reservation dropped, when other threads' rounding has used up its room. */
bool hv_account_commit(uint64_t reserved, int64_t change, bool may_refuse);

void hv_account_release(uint64_t bytes);

/* Heap plus pressure, as the calling thread sees them. */
uint64_t hv_account_used(void);

/* The rest need the lock. */

/* Finds the calling thread a lane. Without one it still works, but takes the lock every time. */
void hv_account_join(void);

/* Brings the peak up to date, and takes back every grant. Call before the room changes. */
void hv_account_revoke(void);

/* The largest heap since the last call. */
uint64_t hv_account_take_high(void);

#pragma GCC visibility pop

#endif
