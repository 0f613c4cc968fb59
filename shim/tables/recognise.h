/* Recognising hash tables, and their resizes, from allocator calls alone. */
#ifndef HV_TABLES_RECOGNISE_H
#define HV_TABLES_RECOGNISE_H

#include "stack/walk.h"
#include "tables/tally.h"

/* The smallest block that the built-in detection follows. */
enum {
    HV_TRACKED_MIN = 4096
};

/* A call for what could be a table. */
struct hv_table_call {
    uint64_t size;
    const void *old;              /* the block being resized, or NULL */
    uint64_t old_size;            /* its usable size */
    const struct hv_stack *stack; /* NULL if the call gave no block that could be a table */
};

/* Call these without the lock. */

/* Whether the call seems to replace a smaller table. */
bool hv_tables_is_growth(const struct hv_table_call *call);

/* These bracket a real call that has a token or looks like a table. The token stands for the
 * block being resized, and is HV_NONE if that is no table.
 * `block` is NULL if the call failed, and otherwise has been counted as `size` bytes. */
uint32_t hv_tables_begin_resize(const void *old);
void hv_tables_end_call(const struct hv_table_call *call, uint32_t token, const void *block,
                        uint64_t size);

/* Call before the block is freed, or counted as freed. */
void hv_tables_release(const void *block);

/* These need the lock. */

/* Notes that table= has changed, and forgets the small blocks, whose release might now go unseen.
 */
void hv_tables_set_ruled(bool has_rule);

/* What the guard check has found in this process, or with `since`, in the blocks that the calling
 * thread has allocated after that hv_tally_now(). It first settles what can be settled. */
struct hv_tally hv_tables_tally(const struct hv_moment *since);

/* In a new child: resizes in progress are the parent's to report. */
void hv_tables_disown(void);

#endif
