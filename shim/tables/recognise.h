/* Recognising hash tables, and their resizes, in this process. This is what core/ calls. It decides
 * which calls the detector hears of; detector.h has the reasoning, and a map of the folder. */
#ifndef HV_TABLES_RECOGNISE_H
#define HV_TABLES_RECOGNISE_H

#include "stack/walk.h"
#include "tables/detector.h"

#pragma GCC visibility push(hidden)

/* A call that allocates or resizes a block. */
struct hv_table_call {
    uint64_t size;
    const void *old;   /* the block being resized, or NULL */
    uint64_t old_size; /* its usable size */
    bool zeroed;
    enum hv_role role;
    uintptr_t caller;
    const struct hv_stack *stack; /* NULL unless hv_tables_wants() the call */
};

/* Call these without the lock. */

/* Call first on every full path. */
void hv_tables_begin_call(void);

/* Whether the thread's next call must take the full path too. A rehash shows in the few calls that
 * follow a new block. */
bool hv_tables_are_watching(void);

/* Whether the call could be for a table. It does not look at `stack`. */
bool hv_tables_wants(const struct hv_table_call *call);

/* Whether a wanted call seems to replace a smaller table. */
bool hv_tables_is_growth(const struct hv_table_call *call);

/* Call before the real call if it resizes a block. Returns a token, or NULL. */
struct hv_followed *hv_tables_begin_resize(const struct hv_table_call *call);

/* Call after a real call that is wanted or has a token. `block` is NULL if the call failed, and
 * otherwise has been counted as `size` bytes. */
void hv_tables_end_call(const struct hv_table_call *call, struct hv_followed *token,
                        const void *block, uint64_t size);

/* Call before the block is freed, or counted as freed. */
void hv_tables_release(const void *block, uint64_t size);

/* Gives calls that were found dull another chance. The lock may be held. */
void hv_tables_renew_interest(void);

/* Settles what can be settled, because the process is about to exit. */
void hv_tables_exit(void);

/* These need the lock. */

/* What the guard check has found in this process, or with `since`, in the blocks that the calling
 * thread has allocated after that hv_tally_now(). It first settles what can be settled. */
struct hv_tally hv_tables_tally(const struct hv_moment *since);

/* In a new child: resizes in progress are the parent's to report. */
void hv_tables_disown(void);

#pragma GCC visibility pop

#endif
