/* Whether a process is alive, readable from shared memory without a system call.
 *
 * A life is a robust mutex that its process locks and never unlocks. The kernel marks it when the
 * process ends or calls exec, whoever reaps it, unless the process has overwritten libc's list of
 * such mutexes. A pid would be no substitute: it means nothing in another pid namespace. */
#ifndef HV_PLATFORM_LIFE_H
#define HV_PLATFORM_LIFE_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/types.h>

struct hv_life {
    pthread_mutex_t mutex;
    _Atomic pid_t pid;
    /* Equals `pid` once the life is over. A mere flag could be raised by a slow reader after the
     * record had passed to another process. */
    _Atomic pid_t over;
};

/* Prepares a mutex that works across processes and survives its holder's death. */
void hv_shared_mutex_init(pthread_mutex_t *mutex);

/* Prepares a life that has not begun. */
void hv_life_init(struct hv_life *life);

/* Ties the life to the calling process. Its memory must stay mapped until hv_life_end(). */
void hv_life_begin(struct hv_life *life);

/* As hv_life_begin(), in a child made by a raw clone, where libc's thread state is the parent's.
 * Replaces the kernel's list of robust mutexes for this thread, which such a child lacks. */
void hv_life_begin_cloned(struct hv_life *life);

/* Ends a life early. Only the thread that began it may call this. */
void hv_life_end(struct hv_life *life);

/* Ends the life if it is that of `pid`, which the caller has reaped, marked or not. */
void hv_life_reaped(struct hv_life *life, pid_t pid);

/* Whether the process runs the same program as when the life began. For a process that has a pid
 * here but has yet to begin, whether it exists. Keeps errno. */
bool hv_life_alive(struct hv_life *life);

#endif
