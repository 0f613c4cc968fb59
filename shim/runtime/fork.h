/* The program's own forks. */
#ifndef HV_FORK_H
#define HV_FORK_H

/* Finds the real functions, and registers the shim's fork handlers. */
void hv_fork_resolve(void);

/* Gives a child that skipped the fork handlers a record of its own. */
void hv_fork_adopt_clone(void);

/* In a forked child that is about to end: takes a last reading of its copy-on-write. */
void hv_fork_sample_self(void);

#endif
