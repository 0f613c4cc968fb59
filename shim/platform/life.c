#include "platform/life.h"

#include "platform/procfs.h"

#include <errno.h>
#include <linux/futex.h>
#include <signal.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The futex word that the kernel updates is the first member of a glibc mutex. */
_Static_assert(offsetof(pthread_mutex_t, __data.__lock) == 0, "the futex word comes first");

static _Atomic unsigned *futex_word(struct hv_life *life) {
    return (_Atomic unsigned *)&life->mutex;
}

void hv_shared_mutex_init(pthread_mutex_t *mutex) {
    pthread_mutexattr_t attributes;
    (void)pthread_mutexattr_init(&attributes);
    (void)pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    (void)pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    (void)pthread_mutex_init(mutex, &attributes);
    (void)pthread_mutexattr_destroy(&attributes);
}

void hv_life_init(struct hv_life *life) {
    life->pid = 0;
    life->over = 0;
    hv_shared_mutex_init(&life->mutex);
}

void hv_life_begin(struct hv_life *life) {
    (void)pthread_mutex_trylock(&life->mutex);
    life->pid = getpid();
}

void hv_life_begin_cloned(struct hv_life *life) {
    static struct robust_list_head head;
    static struct robust_list only;
    only.next = &head.list;
    head = (struct robust_list_head){.list = {&only},
                                     .futex_offset = (intptr_t)futex_word(life) - (intptr_t)&only};
    (void)syscall(SYS_set_robust_list, &head, sizeof head);
    *futex_word(life) = (unsigned)gettid();
    life->pid = getpid();
}

void hv_life_end(struct hv_life *life) {
    life->over = life->pid;
    (void)pthread_mutex_unlock(&life->mutex);
}

void hv_life_reaped(struct hv_life *life, pid_t pid) {
    if (life->pid == pid) {
        life->over = pid;
    }
}

static bool exists(pid_t pid) {
    struct hv_task_state state;
    if (hv_procfs_state(pid, &state)) {
        return !state.zombie;
    }
    const int saved_errno = errno;
    const bool found = kill(pid, 0) == 0 || errno != ESRCH;
    errno = saved_errno;
    return found;
}

bool hv_life_alive(struct hv_life *life) {
    const pid_t pid = life->pid;
    if (pid <= 0 || life->over == pid) {
        return false;
    }
    const unsigned word = *futex_word(life);
    if (word != 0 && !(word & FUTEX_OWNER_DIED)) {
        return true;
    }
    /* The mark is also left when only the first thread has ended. */
    if ((word == 0 && exists(pid)) || hv_procfs_outlives_first_thread(pid)) {
        return true;
    }
    life->over = pid;
    return false;
}
