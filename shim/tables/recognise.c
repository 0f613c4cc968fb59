/* A resize shows as a new table, followed in time by the release of the old one. So there are two
 * steps. At an allocation the shim guesses which live block is being outgrown; the `table` selector
 * goes by that. At a release it looks for the block's replacement, and settles the matter.
 *
 * A growth is reported at the first step only if the old block is a proven table, so that a program
 * killed in mid-rehash leaves the evidence. Otherwise the report waits for the release. */
#include "tables/recognise.h"

#include "control/attached.h"
#include "control/units.h"
#include "control/usage.h"
#include "evidence/sites.h"
#include "platform/lock.h"
#include "platform/memory.h"
#include "process/account.h"
#include "process/children.h"
#include "process/record.h"
#include "tables/resize_log.h"

#include <string.h>

enum {
    STRANGER_FACTOR_MAX = 4, /* the most that a block from unrelated code is believed to grow */
    USUAL_FACTOR_MAX = 16,   /* doubling the entries of a table at load 5 */
    SAME_SITE = HV_LIKENESS_FRAMES + 1,
};

static uint64_t births;

/* Whether table= says which calls are for tables. */
static bool ruled;

/* How many of their innermost frames two blocks share. */
static unsigned likeness(const struct hv_tracked *a, const struct hv_tracked *b) {
    unsigned shared = 0;
    while (shared < HV_LIKENESS_FRAMES && a->frames[shared] &&
           a->frames[shared] == b->frames[shared]) {
        shared++;
    }
    return a->site == b->site ? SAME_SITE : shared;
}

static bool related(const struct hv_tracked *a, const struct hv_tracked *b) {
    return ruled || likeness(a, b) > 0;
}

static bool could_grow_into(const struct hv_tracked *old, const struct hv_tracked *newer) {
    const uint64_t most = old->proven ? USUAL_FACTOR_MAX : STRANGER_FACTOR_MAX;
    return old->bytes && old->bytes < newer->bytes &&
           (related(old, newer) || newer->bytes / old->bytes <= most);
}

static bool is_being_replaced(const struct hv_tracked *block) {
    for (uint32_t i = 0; i < hv_tracked_count; i++) {
        if (hv_tracked[i].bytes && hv_tracked[i].smaller == block) {
            return true;
        }
    }
    return false;
}

/* Prefers a block that is in no resize yet, which keeps tables that double together apart; then the
 * nearest in size; then the nearest in origin. */
static struct hv_tracked *best_smaller(const struct hv_tracked *newer) {
    bool busy[HV_TRACKED_MAX] = {0};
    for (uint32_t i = 0; i < hv_tracked_count; i++) {
        const struct hv_tracked *block = &hv_tracked[i];
        if (block->bytes && block->smaller && block->smaller->proven) {
            busy[block->smaller - hv_tracked] = true;
        }
    }
    struct hv_tracked *best = NULL;
    uint64_t best_rank = 0;
    for (uint32_t i = 0; i < hv_tracked_count; i++) {
        struct hv_tracked *old = &hv_tracked[i];
        if (!could_grow_into(old, newer)) {
            continue;
        }
        const uint64_t rank =
            (uint64_t)!busy[i] << 63 | old->bytes << 8 | likeness(old, newer) << 1 | old->proven;
        if (rank > best_rank) {
            best = old;
            best_rank = rank;
        }
    }
    return best;
}

/* A table shrinks after most of its entries were freed, and they outweigh the table itself.
 * Returns whether `newer` might be the smaller replacement of such a table. */
static bool find_emptied_tables(const struct hv_tracked *newer, uint64_t heap) {
    const uint64_t high = hv_account_take_high();
    bool found = false;
    for (uint32_t i = 0; i < hv_tracked_count; i++) {
        struct hv_tracked *old = &hv_tracked[i];
        old->heap_high = high > old->heap_high ? high : old->heap_high;
        if (old->heap_high < heap + old->bytes) {
            old->emptied_since = 0;
        } else if (!old->emptied_since) {
            old->emptied_since = newer->born;
        }
        found |= old->emptied_since && old->bytes > newer->bytes && old->bytes >= HV_TABLE_MIN &&
                 likeness(old, newer) > 0;
    }
    return found;
}

/* Describes a call's block and makes the guess. Returns whether it looks like a growth. */
static bool appraise(const struct hv_table_call *call, uint64_t heap, struct hv_tracked *newer) {
    *newer = (struct hv_tracked){.bytes = call->size,
                                 .born = births + 1,
                                 .site = hv_stack_id(call->stack),
                                 .record = HV_NONE};
    for (uint32_t i = 0; i < call->stack->depth && i < HV_LIKENESS_FRAMES; i++) {
        newer->frames[i] = call->stack->frames[i].key;
    }
    const bool may_shrink = find_emptied_tables(newer, heap);
    newer->smaller = best_smaller(newer);
    return newer->smaller && (!may_shrink || likeness(newer->smaller, newer) == SAME_SITE);
}

bool hv_tables_is_growth(const struct hv_table_call *call) {
    if (call->size < HV_TABLE_MIN) {
        return false;
    }
    hv_lock();
    struct hv_tracked newer;
    const struct hv_tracked *old = call->old ? hv_tracked_find((uintptr_t)call->old) : NULL;
    const bool grows = call->old ? call->size > (old ? old->bytes : call->old_size)
                                 : appraise(call, hv_process_heap(hv_process), &newer);
    hv_unlock();
    return grows;
}

static void settle(struct hv_tracked *old, struct hv_tracked *newer) {
    hv_resize_report(old, newer, true);
    newer->record = HV_NONE;
    newer->proven = true;
    newer->smaller = NULL;
}

/* `resized` is the block that realloc has just turned into this one, or NULL. */
static void track(const struct hv_table_call *call, const void *block, uint64_t size, bool forked,
                  struct hv_tracked *resized) {
    const uint64_t heap_after = hv_process_heap(hv_process);
    const uint64_t heap =
        heap_after + call->old_size > size ? heap_after + call->old_size - size : 0;
    struct hv_tracked *newer = hv_tracked_vacancy();
    struct hv_tracked appraised;
    const bool grows = appraise(call, heap, &appraised);
    *newer = appraised;
    births++;
    hv_tracked_set_address(newer, (uintptr_t)block);
    newer->heap_after = heap_after;
    newer->moment = hv_tally_now();
    newer->draft = (struct hv_resize){
        .pid = hv_process->life.pid,
        .site = hv_sites_add(call->stack),
        .guard = hv_view.levels.guard,
        .forked = forked,
        .to_bytes = newer->bytes,
        .used = heap + hv_view.levels.pressure.amount,
        .maxmemory = hv_view.levels.maxmemory,
        .time = hv_now(),
    };
    hv_block->totals.tables += newer->bytes >= HV_TABLE_MIN;
    if (resized && resized->bytes != newer->bytes) {
        settle(resized, newer);
    } else if (grows && !resized && newer->smaller->proven &&
               newer->bytes / newer->smaller->bytes <= USUAL_FACTOR_MAX) {
        hv_resize_report(newer->smaller, newer, false);
    }
}

uint32_t hv_tables_begin_resize(const void *old) {
    if (!hv_tracked_may_hold((uintptr_t)old)) {
        return HV_NONE;
    }
    hv_lock();
    struct hv_tracked *block = hv_tracked_find((uintptr_t)old);
    if (block) {
        hv_tracked_set_address(block, 0);
    }
    hv_unlock();
    return block ? (uint32_t)(block - hv_tracked) : HV_NONE;
}

void hv_tables_end_call(const struct hv_table_call *call, uint32_t token, const void *block,
                        uint64_t size) {
    const bool is_table = call->stack != NULL;
    const bool forked = is_table && hv_own_child_alive();
    hv_lock();
    struct hv_tracked *old = token == HV_NONE ? NULL : &hv_tracked[token];
    if (is_table) {
        track(call, block, size, forked, old);
    }
    if (old && !block && call->size) {
        hv_tracked_set_address(old, (uintptr_t)call->old);
    } else if (old) {
        hv_tracked_forget(old);
    }
    hv_unlock();
}

/* A buffer that grows by calloc, memcpy and free starts with what it held before. A table does not,
 * since its entries have moved. */
static bool is_copy(const struct hv_tracked *old, const struct hv_tracked *newer) {
    enum {
        COMPARED = HV_TRACKED_MIN
    };
    static const char zeros[COMPARED];
    const uintptr_t probes[] = {old->address, old->address + COMPARED - 1, newer->address,
                                newer->address + COMPARED - 1};
    if (ruled || old->proven) {
        return false;
    }
    for (size_t i = 0; i < HV_COUNT(probes); i++) {
        if (!hv_page_is_readable(probes[i])) {
            return false;
        }
    }
    const char *before = (const char *)old->address;
    return memcmp(before, (const char *)newer->address, COMPARED) == 0 &&
           memcmp(before, zeros, COMPARED) != 0;
}

/* How well `newer` fits as the replacement of `old`, which is being released; 0 for not at all. */
static unsigned fit(const struct hv_tracked *old, const struct hv_tracked *newer) {
    enum {
        SHRINK = 1,
        SECOND_THOUGHT,
        AS_GUESSED
    };
    if (!newer->address || newer->proven || newer->born <= old->born) {
        return 0;
    }
    const struct hv_tracked *guess = newer->smaller;
    if (guess == old) {
        return AS_GUESSED;
    }
    if (could_grow_into(old, newer)) {
        const bool twin = guess && guess->bytes == old->bytes;
        return !guess || likeness(old, newer) + twin > likeness(guess, newer) ? SECOND_THOUGHT : 0;
    }
    const bool emptied = old->emptied_since && newer->born >= old->emptied_since;
    /* A table that holds its entries in place frees none, but is rebuilt in one go. */
    const bool at_once = newer->born == births &&
                         newer->heap_after == hv_process_heap(hv_process) &&
                         (!guess || likeness(guess, newer) <= likeness(old, newer));
    return old->bytes > newer->bytes && related(old, newer) && (emptied || at_once) ? SHRINK : 0;
}

static struct hv_tracked *replacement_of(const struct hv_tracked *old) {
    struct hv_tracked *best = NULL;
    uint64_t best_rank = 0;
    for (uint32_t i = 0; i < hv_tracked_count; i++) {
        struct hv_tracked *newer = &hv_tracked[i];
        const uint64_t how_well = fit(old, newer);
        const uint64_t rank = how_well << 60 | (uint64_t)likeness(old, newer) << 52 | newer->born;
        if (how_well && rank > best_rank) {
            best = newer;
            best_rank = rank;
        }
    }
    return best;
}

/* A table finishes one resize before it starts the next. */
static bool piles_up(const struct hv_tracked *old, const struct hv_tracked *newer) {
    return likeness(old, newer) == SAME_SITE && !old->proven && !ruled &&
           (old->piled_up || is_being_replaced(newer));
}

static void release(struct hv_tracked *old) {
    struct hv_tracked *newer = replacement_of(old);
    if (newer && piles_up(old, newer)) {
        newer->piled_up = true;
    } else if (newer && !is_copy(old, newer)) {
        struct hv_tracked *spared = newer->smaller;
        settle(old, newer);
        /* `newer` had been paired with `spared` by mistake. If another new block had been paired
         * with `old`, the two guesses were crossed, so that block belongs with `spared`. */
        for (uint32_t i = 0; i < hv_tracked_count && spared && spared != old; i++) {
            if (hv_tracked[i].smaller == old && spared->bytes == old->bytes) {
                hv_tracked[i].smaller = spared;
            }
        }
    }
    for (uint32_t i = 0; i < hv_tracked_count; i++) {
        if (hv_tracked[i].bytes && hv_tracked[i].smaller == old) {
            hv_resize_withdraw(&hv_tracked[i]);
        }
    }
    hv_tracked_forget(old);
}

void hv_tables_release(const void *block) {
    if (!hv_tracked_may_hold((uintptr_t)block)) {
        return;
    }
    hv_lock();
    struct hv_tracked *old = hv_tracked_find((uintptr_t)block);
    if (old) {
        release(old);
    }
    hv_unlock();
}

void hv_tables_set_ruled(bool has_rule) {
    ruled = has_rule;
    for (uint32_t i = 0; i < hv_tracked_count; i++) {
        if (hv_tracked[i].bytes < HV_TRACKED_MIN) {
            hv_tracked_forget(&hv_tracked[i]);
        }
    }
}

struct hv_tally hv_tables_tally(const struct hv_moment *since) {
    return hv_tally_read(since);
}

void hv_tables_disown(void) {
    hv_tally_clear();
    for (uint32_t i = 0; i < hv_tracked_count; i++) {
        hv_tracked[i].proven |= hv_tracked[i].smaller != NULL;
        hv_tracked[i].smaller = NULL;
        hv_tracked[i].record = HV_NONE;
    }
}
