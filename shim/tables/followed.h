/* The blocks that the detector follows. Finding one, by address or on a shelf, takes the same time
 * however many there are. */
#ifndef HV_TABLES_FOLLOWED_H
#define HV_TABLES_FOLLOWED_H

#include "tables/detector.h"
#include "tables/log.h"
#include "tables/sample.h"

#pragma GCC visibility push(hidden)

enum {
    HV_RATIO_ONE = 256, /* ratios of sizes are fixed-point numbers */
    HV_RATIO_MIN = HV_RATIO_ONE + HV_RATIO_ONE / 16,
    HV_RATIO_MAX = 16 * HV_RATIO_ONE,
    HV_HANDFUL = 12,
    HV_ADJACENT_CALLS = 16, /* two events this close on one thread are one piece of work */
};

/* A *shelf* is a list of blocks, newest first. Most kinds have one for each power of two in size.
 */
enum hv_shelf {
    HV_SHELF_PATH,    /* those from one path that a new block could claim */
    HV_SHELF_KIND,    /* the same, from any path */
    HV_SHELF_WAITING, /* those that may yet turn out to replace one */
    HV_SHELF_THREAD,  /* all that one thread has allocated */
    HV_SHELF_OPEN,    /* all that wait for a review */
    HV_SHELVES
};

enum hv_standing {
    HV_WAITING,
    HV_CLEARED,   /* it is no table's resize */
    HV_UNDECIDED, /* it replaced a block, and there is nothing more to learn */
    HV_RESIZED,
};

/* How a block that is no longer live ended. */
enum hv_departure {
    HV_LIVE,
    HV_FREED,
    HV_REALLOCATED,
};

/* A small table's part in its path's sums. See sums.h. */
struct hv_part {
    struct hv_sums *sums; /* or NULL */
    uint32_t serial;      /* of the sum */
    bool joined;          /* it was not in that sum before */
    bool first;           /* nor in any other */
    uint64_t live;        /* the bytes that it adds to the path's live tables */
};

struct hv_followed {
    uintptr_t address;
    uint64_t bytes;
    uint64_t family, path; /* 0 for a block that was not followed from its arrival */
    uint64_t born;         /* arrivals are numbered from 1 */
    uint64_t batch;        /* `born` of the first of the consecutive calls that it came in */
    struct hv_instant at;  /* of its arrival, or of its release once it is freed */
    struct hv_circumstances when;
    enum hv_role role;
    enum hv_standing standing;
    enum hv_departure ending;
    bool pow2_zeroed : 1; /* the classic shape of a table: calloc of a power of two */
    bool zeroed : 1;
    bool examined : 1;    /* its contents are worth reading */
    bool packed : 1;      /* they have shown that it is no table */
    bool piled_up : 1;    /* one of a series from one path that were all kept: a pool */
    bool in_batch : 1;    /* it is not alone in its batch */
    bool may_shrink : 1;  /* at its arrival, a larger table of its family had been emptied */
    bool has_rivals : 1;  /* it might be outgrowing another block than `old` */
    bool presumed : 1;    /* it is reported as a growth while still waiting */
    bool by_contents : 1; /* more than sizes showed that it resized a table */
    bool absorbed : 1;    /* another array's resize includes it */
    bool settled : 1;     /* a review has seen it after HV_SETTLING_CALLS */
    bool new_table : 1;   /* its resize is the first reported of its table */

    struct hv_followed *old;  /* the block that it claims; it owns one that is not live */
    struct hv_followed *heir; /* the block that claims it */
    struct hv_sample *sample; /* of itself, from when it was claimed, or NULL */

    uint32_t table;                /* its table's number, or 0 */
    uint64_t from_bytes;           /* of what it replaced, or 0 */
    uint64_t extra_from, extra_to; /* of the arrays that it has absorbed */
    uint64_t replaced_call, replaced_time;
    uint64_t digest, added_digest; /* of itself at the last review; of what realloc added */
    uint64_t next_call, next_time, next_movement; /* the next review is due after any of these */
    struct hv_logged resize, suspect;
    struct hv_part part, former_part;

    struct hv_followed *next_by_address;
    struct {
        struct hv_followed *next, **back;
    } links[HV_SHELVES];
};

void hv_followed_start(uint32_t capacity);

/* A zeroed record that no lookup finds yet, or NULL when there are too many. */
struct hv_followed *hv_followed_new(void);

/* Also ends its claim, and the claim on it. */
void hv_followed_forget(struct hv_followed *block);

/* Has hv_followed_find() find a block, or no longer. */
void hv_followed_index(struct hv_followed *block);
void hv_followed_unindex(struct hv_followed *block);
struct hv_followed *hv_followed_find(uintptr_t address);

/* In a new child. A block that it has inherited can be replaced, but is the parent's to judge. */
void hv_followed_disown(uint64_t last_born);
bool hv_is_inherited(const struct hv_followed *block);

void hv_shelve(struct hv_followed *block, enum hv_shelf shelf, bool wanted);

/* The newest few blocks of a shelf. It stays good when they are moved to other shelves. */
struct hv_handful {
    uint32_t count;
    struct hv_followed *blocks[HV_HANDFUL];
};

/* `key` is the path, `pow2_zeroed` or the thread. */
struct hv_handful hv_shelf_top(enum hv_shelf shelf, uint64_t key, unsigned size_class,
                               uint32_t most);

/* The open blocks in turn, or NULL if there are none. */
struct hv_followed *hv_next_open(void);

/* Puts a block on the shelves that its state calls for, apart from HV_SHELF_OPEN. */
void hv_followed_reshelve(struct hv_followed *block);

/* `old` may be NULL. Any earlier claim by `newer`, or on `old`, ends. */
void hv_claim(struct hv_followed *newer, struct hv_followed *old);

/* The next of this process's table numbers. */
uint32_t hv_number_table(void);

/* Keeps a copy of a block's sample. Few are kept, so the smallest block's may go to make room. */
void hv_keep_sample(struct hv_followed *block, const struct hv_sample *sample);

HV_INLINE unsigned hv_size_class(uint64_t bytes) {
    return 63U - (unsigned)__builtin_clzll(bytes | 1);
}

HV_INLINE uint64_t hv_ratio(uint64_t bytes, uint64_t to_bytes) {
    return bytes ? to_bytes * HV_RATIO_ONE / bytes : 0;
}

/* Whether two ratios are within a tenth of each other. */
HV_INLINE bool hv_ratios_agree(uint64_t a, uint64_t b) {
    return 10 * a <= 11 * b && 10 * b <= 11 * a;
}

HV_INLINE bool hv_is_adjacent(const struct hv_instant *earlier, const struct hv_instant *later) {
    return earlier->thread == later->thread && later->call - earlier->call <= HV_ADJACENT_CALLS;
}

/* A block that has been cleared as a growth may still be a shrink. */
HV_INLINE bool hv_is_waiting(const struct hv_followed *block) {
    return block->standing == HV_WAITING ||
           (block->standing == HV_CLEARED && block->may_shrink && !block->packed);
}

HV_INLINE bool hv_both_chosen(const struct hv_followed *a, const struct hv_followed *b) {
    return a->role == HV_ROLE_TABLE && b->role == HV_ROLE_TABLE;
}

#pragma GCC visibility pop

#endif
