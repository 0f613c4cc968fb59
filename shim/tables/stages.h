/* What the detector's three stages ask of each other. */
#ifndef HV_TABLES_STAGES_H
#define HV_TABLES_STAGES_H

#include "tables/followed.h"

#pragma GCC visibility push(hidden)

/* release.c */

void hv_release_start(void);

/* Hands over the block that the thread freed just before `newer` arrived, if `newer` could be a
 * larger version of it. Otherwise NULL. */
struct hv_followed *hv_take_just_freed(const struct hv_followed *newer);

/* Ends a followed block's life, but keeps its record. */
void hv_end_life(struct hv_followed *block, enum hv_departure ending, const struct hv_instant *at);

/* review.c */

/* Has a block that has just arrived reviewed from now on. */
void hv_review_open(struct hv_followed *block);

/* Looks at an open block that is about to be freed or reallocated. */
void hv_review_last(struct hv_followed *block, const struct hv_instant *at);

/* Looks at an open block whose claim has just come to nothing. */
void hv_review_orphan(struct hv_followed *block, const struct hv_instant *at);

/* predecessor.c */

/* Which live block a new one may be outgrowing. */
struct hv_guess {
    struct hv_followed *old;        /* the likeliest, or NULL */
    const struct hv_sample *sample; /* of that one, or NULL; good until the next guess */
    bool has_rivals;                /* there may be others */
    bool has_relatives;             /* a smaller block of its family is live, whatever it holds */
    bool may_shrink;                /* a larger table of its family has been emptied */
    bool likely;                    /* enough for the `table` selector */
    bool presumed;                  /* enough to report the growth at once */
};

void hv_guess_start(bool blind);

/* Notes the largest heap before an arrival. */
void hv_guess_note_high(uint64_t born, uint64_t high);

struct hv_guess hv_guess_for(const struct hv_followed *newer);

#pragma GCC visibility pop

#endif
