/* The idle child that child=on keeps. Hold the lock. */
#ifndef HV_PROCESS_IDLE_CHILD_H
#define HV_PROCESS_IDLE_CHILD_H

#include "control/block.h"

/* Starts or stops the child, to agree with the settings. */
void hv_idle_reconcile(bool asked, struct hv_cow_mode cow);

/* In a new child. An ancestor's idle child already shares its pages, so it starts none of its own
 * until that ancestor ends, as a daemon's does, or until hv_idle_claim(). */
void hv_idle_inherit(void);

/* Call when child= is set: this process may then start a child of its own. */
void hv_idle_claim(void);

/* After exec: reaps the idle child of the program that this process was before. */
void hv_idle_reap_inherited(void);

#endif
