/* When a block is freed, finding the newer block that took over its contents, and judging the two.
 */
#include "tables/fate.h"
#include "tables/judgement.h"
#include "tables/paths.h"
#include "tables/stages.h"
#include "tables/sums.h"

#include <string.h>

enum {
    RECENT = 6,
    PER_SHELF = 3,
    CLASSES_ABOVE = 4,
    CLASSES_BELOW = 16,
    HEIRS_MAX = 6,
    JUST_FREED_MAX = 4,
    JUST_FREED_CALLS = 4,
    JUST_FREED_READINGS = 12,
    JUST_FREED_READINGS_AT_LINE = 64,
    ROUTINE_READINGS = 32, /* after this many, a path's packed blocks are no longer searched */
    TINY_TABLE = 512,
    CROWD_SEARCHES = 24,
    CROWD_PAUSE = 8, /* releases between two of those */
    CROWD_SEARCHED = 16384,
    BARELY_USED_PERCENT = 20,
};

/* What a newer block is to the one being freed, from the weakest answer to the strongest. */
enum match {
    MATCH_NONE,
    MATCH_COMPANION, /* no evidence of its own, but it came in a batch */
    MATCH_TO_COME,   /* it may yet be filled with the entries, from somewhere else */
    MATCH_DOUBT,
    MATCH_BUFFER,
    MATCH_SHAPE, /* a table, by sizes and history */
    MATCH_REHASH,
};

struct release {
    struct hv_followed *old;
    const struct hv_instant *at;
    bool sampled;
    struct hv_followed *to_be_filled; /* for MATCH_TO_COME */
    enum hv_doubt doubt;              /* for the latest MATCH_DOUBT */
    uint32_t count;
    struct {
        struct hv_followed *block;
        uint32_t rank;
    } heirs[HEIRS_MAX + 1];
};

/* Of the block being freed, and of the newer one. */
static struct hv_sample fresh, theirs;

/* A table whose entries are kept elsewhere may free its old block before it allocates the new. */
static struct hv_followed *just_freed[JUST_FREED_MAX];

void hv_release_start(void) {
    memset(just_freed, 0, sizeof just_freed);
}

static bool is_related(const struct hv_followed *old, const struct hv_followed *newer) {
    return !old->born || old->family == newer->family || newer->role == HV_ROLE_TABLE;
}

static bool is_classic(const struct hv_followed *old, const struct hv_followed *newer) {
    return old->pow2_zeroed && newer->pow2_zeroed;
}

static bool is_next_call(const struct hv_followed *newer, const struct hv_instant *at) {
    return newer->at.thread == at->thread && newer->at.call + 1 == at->call;
}

static bool could_follow(const struct release *release, const struct hv_followed *newer) {
    const struct hv_followed *old = release->old;
    const uint64_t ratio = hv_ratio(old->bytes, newer->bytes);
    const bool adjacent = hv_is_adjacent(&newer->at, release->at);
    if (newer->born <= old->born || newer->standing == HV_RESIZED || newer->bytes == old->bytes ||
        hv_is_inherited(newer) || (newer->old && newer->old->ending != HV_LIVE) ||
        (!old->born && !adjacent)) {
        return false;
    }
    if (newer->bytes < old->bytes) {
        const bool listed = (old->bytes >= HV_TABLE_MIN && newer->bytes >= HV_SMALL_BLOCK) ||
                            hv_both_chosen(old, newer);
        return listed && is_related(old, newer) && !newer->packed &&
               hv_ratio(newer->bytes, old->bytes) >= HV_RATIO_MIN &&
               (newer->may_shrink || adjacent);
    }
    if (hv_both_chosen(old, newer) || newer == old->heir) {
        return true;
    }
    /* A rehash also frees a table's overflow buckets, whose entries move to the new block too. */
    if (ratio > HV_RATIO_MAX &&
        (newer->presumed || newer->old || newer->may_shrink || old->bytes < HV_SMALL_BLOCK / 16)) {
        return false;
    }
    /* Small blocks are many, and the cheap tests have to do. */
    const bool near = newer->bytes < HV_SMALL_BLOCK || !old->born
                          ? is_related(old, newer) && (adjacent || is_classic(old, newer))
                          : adjacent || is_related(old, newer) || is_classic(old, newer);
    return near && ratio >= HV_RATIO_MIN &&
           (ratio <= HV_RATIO_MAX || is_next_call(newer, release->at) ||
            (is_classic(old, newer) && is_related(old, newer) && adjacent));
}

static void consider(struct release *release, struct hv_followed *newer) {
    const struct hv_followed *old = release->old;
    for (uint32_t i = 0; i < release->count; i++) {
        if (release->heirs[i].block == newer) {
            return;
        }
    }
    if (!could_follow(release, newer)) {
        return;
    }
    const bool signs[] = {hv_is_waiting(newer),
                          newer->presumed && newer->from_bytes == old->bytes,
                          newer->bytes > old->bytes && newer->path == old->path,
                          newer == old->heir && !newer->may_shrink,
                          hv_is_adjacent(&newer->at, release->at),
                          newer->family == old->family,
                          !newer->presumed};
    uint32_t rank = 0;
    for (size_t i = 0; i < sizeof signs; i++) {
        rank = rank << 1 | signs[i];
    }
    uint32_t place = release->count;
    for (; place > 0 && release->heirs[place - 1].rank < rank; place--) {
        release->heirs[place] = release->heirs[place - 1];
    }
    release->heirs[place].block = newer;
    release->heirs[place].rank = rank;
    release->count += release->count < HEIRS_MAX;
}

static void consider_all(struct release *release, struct hv_handful top) {
    for (uint32_t i = 0; i < top.count; i++) {
        consider(release, top.blocks[i]);
    }
}

/* Among thousands of tiny tables that are all in mid-rehash, the newest few are not the successor.
 * Finding it once is enough to earn their path its trust, so a few releases search them all. */
static void search_crowd(struct release *release) {
    static uint64_t words[TINY_TABLE / sizeof(uint64_t)];
    static uint32_t occasions;
    const struct hv_followed *old = release->old;
    const struct hv_handful top =
        hv_shelf_top(HV_SHELF_WAITING, true, hv_size_class(old->bytes) + 1, 1);
    const struct hv_path *path = top.count ? hv_path_find(top.blocks[0]->path) : NULL;
    if (!path || path->growths || path->arrivals < HV_CROWD ||
        top.blocks[0]->family != old->family || occasions == CROWD_SEARCHES * CROWD_PAUSE ||
        occasions++ % CROWD_PAUSE) {
        return;
    }
    release->sampled = true;
    if (!hv_sample_take(&fresh, old->address, old->bytes) || !hv_holds_pointers(&fresh)) {
        return;
    }
    const uint64_t entry = fresh.words[fresh.width / 2];
    struct hv_followed *newer = top.blocks[0];
    for (uint32_t i = 0; entry && newer && i < CROWD_SEARCHED; i++) {
        if (hv_peek(&newer->address, 1, newer->bytes, words, NULL) &&
            memmem(words, newer->bytes, &entry, sizeof entry)) {
            release->count = 0;
            newer->examined = true;
            consider(release, newer);
            return;
        }
        newer = newer->links[HV_SHELF_WAITING].next;
    }
}

static void gather(struct release *release) {
    const struct hv_followed *old = release->old;
    if (old->heir) {
        consider(release, old->heir);
    }
    consider_all(release, hv_shelf_top(HV_SHELF_THREAD, release->at->thread, 0, RECENT));
    const bool classic = old->pow2_zeroed || old->role == HV_ROLE_TABLE;
    if (!old->born || old->packed || (old->bytes < HV_SMALL_BLOCK && !classic)) {
        return;
    }
    const unsigned own_class = hv_size_class(old->bytes);
    const bool may_shrink = old->role == HV_ROLE_TABLE || (classic && old->bytes >= HV_TABLE_MIN);
    const unsigned below = may_shrink ? hv_bounded(own_class, CLASSES_BELOW) : 0;
    for (unsigned size_class = own_class + CLASSES_ABOVE + 1; size_class-- > own_class - below;) {
        consider_all(release,
                     hv_shelf_top(HV_SHELF_WAITING, old->pow2_zeroed, size_class, PER_SHELF));
    }
}

static enum match doubt(struct release *release, enum hv_doubt reason) {
    release->doubt = reason;
    return MATCH_DOUBT;
}

static bool holds_little(const struct hv_sample *sample) {
    return hv_share(sample, HV_GRAIN_BLANK) + hv_share(sample, HV_GRAIN_SPARSE) >= 95;
}

/* Whether sizes alone make the two a table's, as they must when the old one holds nothing. */
static bool fits_by_shape(const struct release *release, struct hv_followed *newer) {
    struct hv_followed *old = release->old;
    const bool chosen = hv_both_chosen(old, newer);
    if (!hv_is_waiting(newer) || (!chosen && !is_classic(old, newer))) {
        return false;
    }
    if (newer->bytes < old->bytes) {
        return newer->may_shrink || is_next_call(newer, release->at);
    }
    /* A table finishes one resize before it starts the next. */
    if (!chosen && old->path == newer->path && old->standing != HV_RESIZED &&
        (old->piled_up || newer->heir)) {
        old->piled_up = newer->piled_up = true;
        return false;
    }
    const uint64_t most = old->standing == HV_RESIZED ? HV_RATIO_MAX : 4 * HV_RATIO_ONE;
    return chosen || is_related(old, newer) || hv_ratio(old->bytes, newer->bytes) <= most;
}

/* The old block has too few distinct values to trace: it has been emptied, or was never used. */
static enum match match_without_entries(struct release *release, struct hv_followed *newer,
                                        bool adjacent) {
    const struct hv_followed *old = release->old;
    const bool emptied = holds_little(&fresh);
    if (emptied && hv_percent_filled(&fresh) < BARELY_USED_PERCENT && !hv_is_packed(&theirs)) {
        /* A new block that is in use may have been filled from anywhere. */
        const bool tied = holds_little(&theirs) || adjacent || newer->presumed ||
                          newer->may_shrink || old->path == newer->path ||
                          hv_ratio(old->bytes, newer->bytes) == 2 * HV_RATIO_ONE;
        const bool used = !fresh.untouched || hv_is_blank(&theirs) || newer->presumed;
        if (tied && (used || adjacent || newer == old->heir) && fits_by_shape(release, newer)) {
            return MATCH_SHAPE;
        }
    }
    if (!is_related(old, newer) || newer->bytes < old->bytes || !old->born) {
        return MATCH_NONE;
    }
    if (newer->presumed && newer->from_bytes == old->bytes && hv_has_gaps(&theirs)) {
        return MATCH_SHAPE;
    }
    const bool spread = hv_share(&theirs, HV_GRAIN_HOLEY) >= 85;
    if (emptied && spread && !adjacent && old->path == newer->path && !fresh.untouched) {
        return MATCH_SHAPE;
    }
    const bool unused = 2 * fresh.untouched > fresh.windows;
    if (((emptied || hv_has_gaps(&fresh)) && spread) ||
        (adjacent && unused && !is_classic(old, newer))) {
        return doubt(release, HV_DOUBT_CONTENTS);
    }
    if (adjacent && newer->in_batch) {
        return MATCH_COMPANION;
    }
    return is_next_call(newer, release->at) && !newer->old ? MATCH_BUFFER : MATCH_NONE;
}

/* None of the old block's entries is in the newer one. */
static enum match match_when_absent(struct release *release, struct hv_followed *newer,
                                    const struct hv_sample *before, bool adjacent) {
    const struct hv_followed *old = release->old;
    /* The entries were deleted before they could be moved, or the rehash was cut short. */
    if (newer->bytes < old->bytes) {
        return holds_little(&fresh) && fits_by_shape(release, newer) ? MATCH_SHAPE : MATCH_NONE;
    }
    if (newer->presumed && newer->settled && newer->from_bytes == old->bytes &&
        (holds_little(&fresh) || hv_percent_filled(&theirs) < BARELY_USED_PERCENT)) {
        return MATCH_SHAPE;
    }
    if (newer->presumed && old->path == newer->path && hv_has_gaps(&theirs) &&
        hv_detect_is_trusted(newer->path)) {
        return MATCH_SHAPE;
    }
    /* A rehash may write each entry anew, and the head of a long chain changes in any case. */
    const bool refilled = hv_share(&theirs, HV_GRAIN_BLANK) < 10;
    const bool alike =
        hv_has_gaps(before)
            ? hv_share(before, HV_GRAIN_HOLEY) >= 25 && hv_share(&theirs, HV_GRAIN_HOLEY) >= 50
            : hv_holds_pointers(before) && hv_holds_pointers(&theirs);
    const bool tied = old->born && is_related(old, newer) &&
                      (adjacent || newer == old->heir || old->path == newer->path);
    if (refilled && alike && tied) {
        return doubt(release, HV_DOUBT_CONTENTS);
    }
    if (!adjacent || !is_related(old, newer)) {
        return MATCH_NONE;
    }
    const bool was_table = hv_share(before, HV_GRAIN_HOLEY) >= 50;
    if (was_table && old->born && (holds_little(&theirs) || !newer->in_batch)) {
        return MATCH_TO_COME;
    }
    return newer->in_batch ? MATCH_COMPANION : MATCH_NONE;
}

static enum match match_by_contents(struct release *release, struct hv_followed *newer,
                                    bool adjacent) {
    const struct hv_followed *old = release->old;
    hv_path_count_reading(newer);
    if (!release->sampled) {
        release->sampled = true;
        (void)hv_sample_take(&fresh, old->address, old->bytes);
    }
    const bool far_apart = hv_ratio(old->bytes, newer->bytes) > HV_RATIO_MAX;
    if (far_apart && !hv_has_gaps(&fresh) && !is_classic(old, newer)) {
        return MATCH_NONE;
    }
    const bool drained = hv_percent_filled(&fresh) == 0 || holds_little(&fresh);
    const struct hv_sample *before =
        old->sample && (newer == old->heir || drained) ? old->sample : &fresh;
    const bool routine = !hv_path_is_worth_reading(newer, ROUTINE_READINGS);
    const bool plain = hv_is_packed(before) && !hv_holds_pointers(before);
    if (routine && plain && newer->standing != HV_WAITING) {
        return MATCH_NONE;
    }
    (void)hv_sample_take(&theirs, newer->address, newer->bytes);
    if (routine && plain && hv_is_packed(&theirs)) {
        return MATCH_NONE;
    }
    const bool related = is_related(old, newer) && newer->bytes > old->bytes;
    /* A table of a few buckets is too small to show its gaps. */
    const bool tiny = related && is_classic(old, newer) && newer->bytes == 2 * old->bytes &&
                      newer->bytes <= TINY_TABLE && hv_holds_pointers(before);
    switch (hv_fate_of(before, &theirs, HV_AT_RELEASE)) {
    case HV_FATE_REHASHED:
        /* A slab of entries that point to each other holds the table's values too. */
        if (!adjacent && old->path != newer->path && hv_share(&theirs, HV_GRAIN_DENSE) >= 25) {
            return is_related(old, newer) ? doubt(release, HV_DOUBT_CONTENTS) : MATCH_NONE;
        }
        /* A table that is built from an array's contents is a new table. */
        return (old->born && is_related(old, newer)) || hv_has_gaps(before) ? MATCH_REHASH
                                                                            : MATCH_NONE;
    case HV_FATE_COPIED:
        if (related && hv_may_be_table_in_order(before, newer->zeroed)) {
            return doubt(release, HV_DOUBT_IN_ORDER);
        }
        /* An unused part of the newer block may hold a stale copy of something else. */
        return newer->bytes > old->bytes &&
                       !(newer->old && newer->old != old && newer->old->path == newer->path)
                   ? MATCH_BUFFER
                   : MATCH_NONE;
    case HV_FATE_REORDERED:
        if (tiny) {
            return MATCH_SHAPE;
        }
        return related ? MATCH_BUFFER : MATCH_NONE;
    case HV_FATE_ABSENT:
        return match_when_absent(release, newer, before, adjacent);
    case HV_FATE_NO_ENTRIES:
        return match_without_entries(release, newer, adjacent);
    case HV_FATE_UNREADABLE:
        if (fits_by_shape(release, newer)) {
            return MATCH_SHAPE;
        }
        return related && (adjacent || newer == old->heir) ? doubt(release, HV_DOUBT_UNREADABLE)
                                                           : MATCH_NONE;
    default:
        if ((newer->presumed && newer->from_bytes == old->bytes) || tiny) {
            return MATCH_SHAPE;
        }
        return (related && old->born) || (newer->bytes > old->bytes && hv_has_gaps(before))
                   ? doubt(release, HV_DOUBT_CONTENTS)
                   : MATCH_NONE;
    }
}

static enum match match(struct release *release, struct hv_followed *newer) {
    const struct hv_followed *old = release->old;
    const bool adjacent = hv_is_adjacent(&newer->at, release->at);
    if (hv_both_chosen(old, newer)) {
        return fits_by_shape(release, newer) ? MATCH_SHAPE : MATCH_NONE;
    }
    /* Reading every table of thousands would tell no more than their path's history does. */
    if (newer->presumed && hv_ratios_agree(newer->from_bytes, old->bytes) &&
        is_related(old, newer) && hv_detect_is_trusted(newer->path) &&
        (newer->bytes < HV_TABLE_MIN || !adjacent)) {
        return MATCH_SHAPE;
    }
    const struct hv_path *path = hv_path_find(newer->path);
    if (path && path->growths >= ROUTINE_READINGS && newer->bytes < HV_TABLE_MIN &&
        is_next_call(newer, release->at) && old->path == newer->path &&
        hv_ratios_agree(hv_ratio(old->bytes, newer->bytes), path->ratio)) {
        return MATCH_SHAPE;
    }
    if (!newer->examined || old->bytes < HV_SMALLEST_TABLE || (old->packed && newer->packed) ||
        (newer->presumed && newer->bytes < HV_TABLE_MIN)) {
        return MATCH_NONE;
    }
    const enum match found = match_by_contents(release, newer, adjacent);
    if (newer->presumed && found < MATCH_SHAPE && !hv_ratios_agree(newer->from_bytes, old->bytes)) {
        return MATCH_NONE;
    }
    if (newer->role == HV_ROLE_TABLE && (found == MATCH_DOUBT || found == MATCH_BUFFER)) {
        return MATCH_SHAPE;
    }
    return found == MATCH_BUFFER && hv_path_vouches_for(newer) ? doubt(release, HV_DOUBT_IN_ORDER)
                                                               : found;
}

/* `newer` takes the block being freed, and leaves its own claim to whichever block had that one. */
static void exchange_claims(struct hv_followed *old, struct hv_followed *newer) {
    struct hv_followed *spared = newer->old;
    struct hv_followed *other = old->heir;
    hv_claim(newer, old);
    if (other && other != newer && spared && spared->bytes == old->bytes) {
        hv_claim(other, spared);
    }
}

static void act(struct release *release, struct hv_followed *newer, enum match found) {
    struct hv_followed *old = release->old;
    if (found == MATCH_BUFFER) {
        hv_path_count_copy(newer);
        hv_clear(newer, hv_is_packed(&fresh) && is_related(old, newer));
    } else if (found == MATCH_TO_COME) {
        release->to_be_filled = newer;
    } else if (found == MATCH_COMPANION || found == MATCH_DOUBT) {
        hv_offer_as_companion(newer, old->bytes, release->at);
        if (found == MATCH_DOUBT) {
            hv_path_count_doubt(newer, old);
            hv_give_up_on(newer, release->doubt);
        }
    } else {
        const struct hv_path *path = hv_path_find(newer->path);
        exchange_claims(old, newer);
        hv_confirm(newer, release->at, found == MATCH_REHASH || (path && path->by_contents));
    }
}

/* Returns whether some block was found to have taken over from the old one. */
static bool find_heir(struct release *release) {
    struct hv_followed *heir = release->old->heir;
    if (heir && hv_is_inherited(heir)) {
        return true;
    }
    if (heir && heir->standing == HV_RESIZED) {
        hv_finish(heir, release->at);
        return true;
    }
    gather(release);
    if (release->old->pow2_zeroed && 2 * release->old->bytes <= TINY_TABLE) {
        search_crowd(release);
    }
    struct hv_followed *best = NULL;
    enum match best_match = MATCH_NONE;
    enum hv_doubt best_doubt = HV_DOUBT_CONTENTS;
    for (uint32_t i = 0; i < release->count && best_match < MATCH_BUFFER; i++) {
        struct hv_followed *newer = release->heirs[i].block;
        const enum match found = match(release, newer);
        const bool reopens = found == MATCH_REHASH || found == MATCH_DOUBT ||
                             (found == MATCH_TO_COME && !newer->packed);
        if (found > best_match && (hv_is_waiting(newer) || reopens)) {
            best = newer;
            best_match = found;
            best_doubt = release->doubt;
        }
    }
    if (best) {
        release->doubt = best_doubt;
        act(release, best, best_match);
    }
    return best_match > MATCH_COMPANION;
}

void hv_end_life(struct hv_followed *block, enum hv_departure ending, const struct hv_instant *at) {
    hv_review_last(block, at);
    hv_claim(block, NULL);
    struct hv_followed *heir = block->heir;
    if (heir) {
        hv_claim(heir, NULL);
    }
    block->ending = ending;
    hv_followed_unindex(block);
    hv_followed_reshelve(block);
    if (heir) {
        hv_review_orphan(heir, at);
    }
}

static bool is_worth_remembering(const struct hv_followed *block, bool near_line) {
    if (block->role == HV_ROLE_TABLE) {
        return true;
    }
    const bool urgent = near_line && block->bytes >= HV_TABLE_MIN / 4;
    return block->bytes >= HV_SMALL_BLOCK && !block->packed &&
           hv_path_is_worth_reading(block,
                                    urgent ? JUST_FREED_READINGS_AT_LINE : JUST_FREED_READINGS);
}

static void remember(struct release *release) {
    static size_t turn;
    struct hv_followed *block = release->old;
    if (block->role != HV_ROLE_TABLE) {
        hv_path_count_reading(block);
        if (!release->sampled) {
            (void)hv_sample_take(&fresh, block->address, block->bytes);
        }
        if (hv_share(&fresh, HV_GRAIN_HOLEY) < 50) {
            hv_followed_forget(block);
            return;
        }
        hv_keep_sample(block, &fresh);
    }
    struct hv_followed **slot = &just_freed[turn++ % JUST_FREED_MAX];
    if (*slot) {
        hv_followed_forget(*slot);
    }
    block->at = *release->at;
    *slot = block;
}

/* From here on it is as if the old block had been freed before the newer one was allocated. */
static void leave_to_review(const struct release *release) {
    struct hv_followed *newer = release->to_be_filled;
    newer->standing = HV_WAITING;
    hv_doubt(newer, HV_DOUBT_TOO_EARLY);
    hv_claim(newer, NULL);
    hv_end_life(release->old, HV_FREED, release->at);
    hv_keep_sample(release->old, &fresh);
    hv_claim(newer, release->old);
    newer->digest = 0;
    hv_review_open(newer);
}

struct hv_followed *hv_take_just_freed(const struct hv_followed *newer) {
    struct hv_followed **best = NULL;
    for (struct hv_followed **slot = just_freed; slot < &just_freed[JUST_FREED_MAX]; slot++) {
        const struct hv_followed *old = *slot;
        if (!old || old->at.thread != newer->at.thread ||
            newer->at.call - old->at.call > JUST_FREED_CALLS) {
            continue;
        }
        const uint64_t ratio = hv_ratio(old->bytes, newer->bytes);
        const bool related = newer->role == HV_ROLE_TABLE ? old->role == HV_ROLE_TABLE
                                                          : old->family == newer->family;
        if (related && ratio >= HV_RATIO_MIN && ratio <= HV_RATIO_MAX &&
            (!best || old->path == newer->path)) {
            best = slot;
        }
    }
    struct hv_followed *taken = best ? *best : NULL;
    if (best) {
        *best = NULL;
    }
    return taken;
}

bool hv_detect_release(uintptr_t address, uint64_t usable, bool near_line,
                       const struct hv_instant *at) {
    struct hv_followed *old = hv_followed_find(address);
    if (!old) {
        const struct hv_handful last = hv_shelf_top(HV_SHELF_THREAD, at->thread, 0, 1);
        if (!last.count || !is_next_call(last.blocks[0], at) || usable < HV_SMALLEST_TABLE ||
            usable >= last.blocks[0]->bytes || !(old = hv_followed_new())) {
            return false;
        }
        const struct hv_followed *newer = last.blocks[0];
        const bool as_presumed = newer->presumed && hv_ratios_agree(newer->from_bytes, usable);
        *old = (struct hv_followed){
            .address = address,
            .bytes = as_presumed && newer->from_bytes < usable ? newer->from_bytes : usable};
    }
    struct release release = {.old = old, .at = at};
    const bool replaced = find_heir(&release);
    const bool more_to_come = replaced && old->heir && old->heir->in_batch;
    hv_sums_retire(old);
    if (release.to_be_filled) {
        leave_to_review(&release);
        return true;
    }
    hv_end_life(old, HV_FREED, at);
    if (!replaced && old->born && is_worth_remembering(old, near_line)) {
        remember(&release);
        return true;
    }
    hv_followed_forget(old);
    return more_to_come;
}
