/* Words in shared memory that the kernel marks when a thread ends, however it ends.
 *
 * This is the mechanism behind robust mutexes. Those are not used, because libc follows pointers
 * that it keeps inside the mutex, and the program under test can overwrite shared memory. The code
 * here writes pointers there for the kernel to read, and never reads them back. */
#ifndef HV_PLATFORM_ROBUST_H
#define HV_PLATFORM_ROBUST_H

#include "platform/compiler.h"

#include <linux/futex.h>

/* Laid out like a pthread_mutex_t, so that it can share libc's list. */
struct hv_mark {
    _Atomic uint32_t word; /* the thread's id; FUTEX_OWNER_DIED once it has ended or called exec */
    struct robust_list *unused[2];
    struct robust_list *previous; /* written by libc, and never read */
    struct robust_list link;
};

/* Ties the mark to the calling thread for good. Its memory must stay mapped. */
void hv_mark_attach(struct hv_mark *mark);

/* As above, but until hv_mark_drop(). For a thread that uses no robust mutex. */
void hv_mark_hold(struct hv_mark *mark);
void hv_mark_drop(const struct hv_mark *mark);

/* A lock between processes; zero is unlocked. It passes on if its holder dies, or if the word holds
 * what can't be a thread's id. Returns false if it stayed locked for `patience` nanoseconds. */
bool hv_shared_lock(_Atomic uint32_t *word, uint64_t patience);

/* Takes that lock whoever has it. */
void hv_shared_seize(_Atomic uint32_t *word);

void hv_shared_unlock(_Atomic uint32_t *word);

#endif
