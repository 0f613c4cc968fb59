/* The way into the shim's own code, once it has started. */
#ifndef HV_CORE_ENTER_H
#define HV_CORE_ENTER_H

#include <stdbool.h>

#pragma GCC visibility push(hidden)

/* Moves the thread to HV_MODE_INSIDE, and brings its view of the settings up to date. Returns
 * false, having done nothing, when the thread is not in HV_MODE_HOST. May change errno. */
bool hv_enter_started(void);

#pragma GCC visibility pop

#endif
