/* Writing a tracked block's resize to the control block, and judging it by the guard.
 * Hold the lock. */
#ifndef HV_TABLES_RESIZE_LOG_H
#define HV_TABLES_RESIZE_LOG_H

#include "tables/candidates.h"

/* Reports that `newer` replaces `old`, or corrects an earlier report about `newer`. */
void hv_resize_report(struct hv_tracked *old, struct hv_tracked *newer, bool old_released);

/* Takes back the report about `newer`, if there is one. */
void hv_resize_withdraw(struct hv_tracked *newer);

#endif
