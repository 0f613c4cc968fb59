/* The live blocks that may be hash tables. All but hv_tracked_may_hold() need the lock. */
#ifndef HV_TABLES_CANDIDATES_H
#define HV_TABLES_CANDIDATES_H

#include "tables/tally.h"

enum {
    HV_TRACKED_MAX = 256,
    HV_LIKENESS_FRAMES = 8
};

struct hv_tracked {
    uintptr_t address;
    uint64_t bytes;  /* as requested; 0 in a vacant slot */
    uint64_t born;   /* counts the process's tracked blocks, from 1 */
    uint32_t number; /* of its table, once it has taken part in a resize */
    uint64_t frames[HV_LIKENESS_FRAMES];
    uint64_t site;

    bool proven;   /* it has replaced a table, and that was released */
    bool piled_up; /* one of a series from one site that were all kept: a pool, not a table */

    uint64_t heap_high;     /* the largest heap in its lifetime */
    uint64_t emptied_since; /* the first birth since the heap fell far below that, or 0 */

    /* Until it replaces a table: */
    struct hv_tracked *smaller; /* the one that it most probably outgrew, or NULL */
    uint64_t heap_after;        /* the heap just after its own allocation */
    struct hv_resize draft;
    struct hv_moment moment;
    uint32_t finding;
    uint32_t record; /* the draft's index in the block if already reported, or HV_NONE */
};

extern struct hv_tracked hv_tracked[HV_TRACKED_MAX];
extern uint32_t hv_tracked_count; /* slots at and past this are vacant */

/* False only if the address is certainly not tracked. */
bool hv_tracked_may_hold(uintptr_t address);

struct hv_tracked *hv_tracked_find(uintptr_t address);

/* A vacant slot, made by forgetting the least promising block if need be. */
struct hv_tracked *hv_tracked_vacancy(void);

/* Address 0 keeps a block in its slot but out of reach of the two lookups. */
void hv_tracked_set_address(struct hv_tracked *block, uintptr_t address);

void hv_tracked_forget(struct hv_tracked *block);

#endif
