/* Recognising hash tables, and their resizes, from allocator calls alone. */
#ifndef HV_TABLES_H
#define HV_TABLES_H

#include "call.h"

/* The smallest block that the built-in detection follows. */
enum {
    HV_TRACKED_MIN = 4096
};

/* Call these without the lock. */

/* Whether the call is for what could be a table: a zeroed power of two, or what table= chooses. */
bool hv_looks_like_table(struct hv_call_facts *call);

/* For such a call: whether it seems to replace a smaller table. */
bool hv_tables_is_growth(struct hv_call_facts *call);

/* These bracket a real call that has a token or looks like a table. The token stands for the
 * block being resized, and is HV_NONE if that is no table.
 * `block` is NULL if the call failed, and otherwise has been counted as `size` bytes. */
uint32_t hv_tables_begin_resize(const void *old);
void hv_tables_end_call(struct hv_call_facts *call, uint32_t token, const void *block,
                        uint64_t size);

/* Call before the block is freed, or counted as freed. */
void hv_tables_release(const void *block);

/* These need the lock. */

/* Forgets blocks whose release would go unseen once table= has changed. */
void hv_tables_forget_small(void);

/* In a new child: resizes in progress are the parent's to report. */
void hv_tables_disown(void);

#endif
