/* Guessing, when a block is allocated, which live block it is outgrowing. Only the newest few of
 * each size are considered. Among many tables of one size the guess is then a stand-in for the true
 * one, and release.c exchanges the two when it learns better. */
#include "tables/judgement.h"
#include "tables/paths.h"
#include "tables/stages.h"

enum {
    CLASSES_BELOW = 4, /* covers HV_RATIO_MAX */
    CLASSES_ABOVE = 16,
    PER_SHELF = 4,
    CANDIDATES_MAX = 12,
    READINGS_MAX = 8,
    FULL_PERCENT = 55, /* of its slots: a table with chains uses 63% when it has one key for each */
    USED_PERCENT = 25,
    HIGHS_MAX = 64,
};

struct candidates {
    uint32_t count;
    bool cut_short;
    struct {
        struct hv_followed *block;
        uint64_t rank;
    } list[CANDIDATES_MAX];
};

/* The largest heap since each arrival. The heaps fall along the list, and the arrivals rise. */
static struct {
    uint32_t count;
    struct {
        uint64_t born, heap;
    } list[HIGHS_MAX];
} highs;

static bool is_blind;
static struct hv_sample samples[2];

void hv_guess_start(bool blind) {
    is_blind = blind;
    highs.count = 0;
}

void hv_guess_note_high(uint64_t born, uint64_t high) {
    /* A heap within a sixteenth of the last one only extends it, so the list stays short. */
    while (highs.count &&
           (highs.count == HIGHS_MAX || highs.list[highs.count - 1].heap <= high + high / 16)) {
        highs.count--;
        high = highs.list[highs.count].heap > high ? highs.list[highs.count].heap : high;
    }
    highs.list[highs.count].born = born;
    highs.list[highs.count++].heap = high;
}

static uint64_t high_since(uint64_t born) {
    for (uint32_t i = 0; i < highs.count; i++) {
        if (highs.list[i].born > born) {
            return highs.list[i].heap;
        }
    }
    return 0;
}

/* A table shrinks after most of its entries were freed, and they outweigh the table itself. */
static bool could_be_a_shrink(const struct hv_followed *newer) {
    const unsigned own_class = hv_size_class(newer->bytes);
    const bool chosen = newer->role == HV_ROLE_TABLE;
    const bool classic = newer->pow2_zeroed && newer->bytes >= HV_SMALL_BLOCK;
    if ((!classic && !chosen) || high_since(0) < newer->at.heap + newer->bytes) {
        return false;
    }
    for (unsigned above = !chosen; above <= CLASSES_ABOVE; above++) {
        const struct hv_handful top =
            hv_shelf_top(HV_SHELF_KIND, newer->pow2_zeroed, own_class + above, PER_SHELF);
        for (uint32_t i = 0; i < top.count; i++) {
            const struct hv_followed *old = top.blocks[i];
            const bool related = hv_both_chosen(old, newer) ||
                                 (old->family == newer->family && old->bytes >= HV_TABLE_MIN);
            if (related && old->bytes > newer->bytes &&
                high_since(old->born) >= newer->at.heap + old->bytes) {
                return true;
            }
        }
    }
    return false;
}

static uint64_t rank_of(const struct hv_followed *old, const struct hv_followed *newer,
                        const struct hv_path *path) {
    const uint64_t ratio = hv_ratio(old->bytes, newer->bytes);
    const uint64_t usual = hv_path_is_trusted(path) ? path->ratio : 2 * HV_RATIO_ONE;
    const bool related = old->family == newer->family;
    const bool signs[] = {hv_both_chosen(old, newer),
                          old->path == newer->path && !hv_path_is_trusted(path),
                          related && hv_ratios_agree(ratio, usual),
                          old->path == newer->path,
                          old->pow2_zeroed && newer->pow2_zeroed,
                          related,
                          old->standing == HV_RESIZED};
    uint64_t rank = 0;
    for (size_t i = 0; i < sizeof signs; i++) {
        rank = rank << 1 | signs[i];
    }
    return rank << 32 | (UINT32_MAX - ratio);
}

static void consider(struct candidates *all, struct hv_followed *old, uint64_t rank) {
    for (uint32_t i = 0; i < all->count; i++) {
        if (all->list[i].block == old) {
            return;
        }
    }
    all->cut_short |= all->count == CANDIDATES_MAX;
    uint32_t place = all->count;
    all->count += all->count < CANDIDATES_MAX;
    for (; place > 0 && all->list[place - 1].rank < rank; place--) {
        if (place < CANDIDATES_MAX) {
            all->list[place] = all->list[place - 1];
        }
    }
    if (place < CANDIDATES_MAX) {
        all->list[place].block = old;
        all->list[place].rank = rank;
    }
}

/* A claim that is only a guess gives way to that of a closer relative. */
static int kinship(const struct hv_followed *old, const struct hv_followed *newer) {
    return (old->path == newer->path) + (old->family == newer->family) +
           (old->pow2_zeroed && newer->pow2_zeroed);
}

static void gather_from(struct candidates *all, struct hv_handful top,
                        const struct hv_followed *newer, const struct hv_path *path) {
    all->cut_short |= top.count > PER_SHELF;
    for (uint32_t i = 0; i < top.count; i++) {
        struct hv_followed *old = top.blocks[i];
        const uint64_t ratio = hv_ratio(old->bytes, newer->bytes);
        const bool fits = hv_both_chosen(old, newer)
                              ? old->bytes < newer->bytes
                              : ratio >= HV_RATIO_MIN && ratio <= HV_RATIO_MAX;
        if (fits && old->heir && !hv_path_is_trusted(path) &&
            kinship(old, newer) <= kinship(old, old->heir)) {
            all->cut_short = true;
        } else if (fits) {
            consider(all, old, rank_of(old, newer, path));
        }
    }
}

static void gather(struct candidates *all, const struct hv_followed *newer,
                   const struct hv_path *path, bool widely) {
    const unsigned own_class = hv_size_class(newer->bytes);
    const unsigned depth = newer->role == HV_ROLE_TABLE ? own_class : CLASSES_BELOW;
    for (unsigned below = 0; below <= depth && below <= own_class; below++) {
        const unsigned size_class = own_class - below;
        const uint32_t most = widely ? PER_SHELF + 1 : 1;
        gather_from(all, hv_shelf_top(HV_SHELF_PATH, newer->path, size_class, most), newer, path);
        for (uint64_t kind = 0; kind < 2; kind++) {
            if (widely || kind == newer->pow2_zeroed) {
                gather_from(all, hv_shelf_top(HV_SHELF_KIND, kind, size_class, most), newer, path);
            }
        }
    }
}

static bool looks_like_table(const struct hv_followed *old, const struct hv_followed *newer,
                             const struct hv_sample *sample) {
    const bool classic = old->pow2_zeroed && newer->pow2_zeroed;
    if (!sample->windows) {
        return true;
    }
    if (hv_share(sample, HV_GRAIN_BLANK) + hv_share(sample, HV_GRAIN_SPARSE) >= 95) {
        return classic && old->family == newer->family;
    }
    /* Long chains leave no slot empty. */
    const bool chained = hv_holds_pointers(sample) && (old->zeroed || old->path == newer->path);
    return hv_has_gaps(sample) || chained || old->standing == HV_RESIZED;
}

/* A path with no history gets credit only for the classic shape: the block is twice the size of a
 * full table. If that table holds nothing to go by, it must itself have been resized before. */
static void weigh(struct hv_guess *guess, const struct hv_followed *newer) {
    const struct hv_followed *old = guess->old;
    const uint64_t ratio = hv_ratio(old->bytes, newer->bytes);
    const bool related = old->family == newer->family;
    if (newer->role == HV_ROLE_TABLE) {
        guess->likely = guess->presumed = !guess->may_shrink && ratio <= 4 * HV_RATIO_ONE;
        return;
    }
    if (!old->pow2_zeroed || !newer->pow2_zeroed || ratio > 4 * HV_RATIO_ONE || guess->may_shrink) {
        return;
    }
    const uint32_t filled = hv_percent_filled(guess->sample);
    if (hv_share(guess->sample, HV_GRAIN_HOLEY) >= 50) {
        guess->likely = filled >= USED_PERCENT;
        guess->presumed = related && ratio == 2 * HV_RATIO_ONE && filled >= FULL_PERCENT;
    } else if (hv_holds_pointers(guess->sample)) {
        guess->likely = true;
    } else {
        guess->presumed = old->standing == HV_RESIZED;
        guess->likely = guess->presumed || old->path == newer->path ||
                        (ratio == 2 * HV_RATIO_ONE && old->bytes >= HV_TABLE_MIN / 2);
    }
}

static void read_candidates(struct hv_guess *guess, const struct candidates *all,
                            const struct hv_followed *newer) {
    hv_path_count_reading(newer);
    uint32_t i = 0;
    for (; i < all->count && i < READINGS_MAX && !guess->has_rivals; i++) {
        struct hv_followed *old = all->list[i].block;
        struct hv_sample *sample = &samples[guess->old != NULL];
        (void)hv_sample_take(sample, old->address, old->bytes);
        const bool is_text = hv_share(sample, HV_GRAIN_TEXT) && hv_is_packed(sample);
        guess->has_relatives |= old->family == newer->family && !is_text;
        if (!looks_like_table(old, newer, sample)) {
            /* A block that has only just arrived may still hold what was there before. */
            old->packed = hv_is_packed(sample) && !hv_holds_pointers(sample) &&
                          old->role != HV_ROLE_TABLE && !hv_is_adjacent(&old->at, &newer->at);
            hv_followed_reshelve(old);
        } else if (guess->old) {
            guess->has_rivals = true;
        } else {
            guess->old = old;
            guess->sample = sample;
        }
    }
    guess->has_rivals |= i < all->count || all->cut_short;
    if (guess->old) {
        weigh(guess, newer);
    }
}

struct hv_guess hv_guess_for(const struct hv_followed *newer) {
    const struct hv_path *path = hv_path_find(newer->path);
    const bool trusted = hv_path_is_trusted(path);
    const bool large = newer->bytes >= HV_TABLE_MIN;
    /* Small blocks are read in advance only for a table that may be emptied as it is rehashed. */
    const bool reads =
        newer->examined && newer->bytes >= (newer->zeroed ? HV_SMALL_BLOCK / 4 : HV_SMALL_BLOCK);
    struct hv_guess guess = {.may_shrink = could_be_a_shrink(newer)};
    struct candidates all;
    all.count = 0;
    all.cut_short = false;
    if (trusted || reads || newer->role == HV_ROLE_TABLE) {
        gather(&all, newer, path, large);
    }
    struct hv_followed *best = all.count ? all.list[0].block : NULL;
    if (best && hv_both_chosen(best, newer)) {
        guess.old = best;
        guess.likely = !guess.may_shrink || best->path == newer->path;
        guess.presumed = guess.likely &&
                         (trusted || best->standing == HV_RESIZED ||
                          (hv_is_at_stake(newer) && best->path == newer->path)) &&
                         hv_ratio(best->bytes, newer->bytes) <= HV_RATIO_MAX;
    } else if (best && trusted && best->family == newer->family &&
               newer->bytes >= path->smallest_grown / 2 &&
               (!guess.may_shrink || best->path == newer->path)) {
        guess.old = best;
        guess.likely = guess.presumed = true;
        /* Moving an entry may wipe its old place. */
        if (large && !newer->pow2_zeroed && newer->examined &&
            hv_sample_take(&samples[0], best->address, best->bytes)) {
            guess.sample = &samples[0];
        }
    } else if (best && reads) {
        read_candidates(&guess, &all, newer);
    }
    guess.has_rivals |= is_blind || (trusted && !guess.old);
    return guess;
}
