/* This process's own children, among the control block's fork records. */
#ifndef HV_CHILDREN_H
#define HV_CHILDREN_H

#include "state.h"

/* Call with or without the lock. Both are quick while there is no child. */
bool hv_own_child_alive(void);
uint64_t hv_own_children_cow(void);

/* Asks the kernel for each live child's copy-on-write. Call without the lock, since it is slow. */
void hv_own_children_sample(void);

/* A record for a child about to be forked, or NULL if all belong to live children. Hold the lock.
 */
struct hv_fork *hv_own_children_add(bool idle);

/* Notes the outcome of that fork: the child's pid, or -1. */
void hv_own_children_started(struct hv_fork *fork, pid_t pid);

/* Hold the lock. */
void hv_own_children_set_cow(struct hv_cow_mode mode);

#endif
