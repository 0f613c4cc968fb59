/* The path of a fork. The fork handlers give the child its own accounts, and also see the forks
 * that libc makes for daemon() and forkpty(). vfork, posix_spawn and system meet none of this. */
#ifndef HV_CORE_FORKING_H
#define HV_CORE_FORKING_H

#include "platform/frame.h"

#include <sys/types.h>

/* Registers the shim's fork handlers, unless that is done, and finds hv_next.register_atfork. */
void hv_forking_start(void);

/* Whether fork= fails this fork. Sets errno if so. */
bool hv_fork_is_refused(struct hv_origin origin);

/* Makes a fork that the program asked for, and that fork=hold therefore applies to. */
pid_t hv_fork_forward(void);

#endif
