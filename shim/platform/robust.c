#include "platform/robust.h"

#include "platform/clock.h"
#include "platform/syscall.h"

#include <pthread.h>

#define WORD_FROM_LINK (-(long)offsetof(struct hv_mark, link))
#define LONGEST_WAIT (100 * HV_MILLISECOND)

enum {
    HELD_MAX = 64, /* the kernel is not told of further marks */
    THREAD_ID_MAX = 1 << 22,
};

_Static_assert(offsetof(pthread_mutex_t, __data.__lock) == offsetof(struct hv_mark, word) &&
                   offsetof(pthread_mutex_t, __data.__list.__next) ==
                       offsetof(struct hv_mark, link),
               "a mark can stand in libc's list of robust mutexes");

/* The list that stands in for libc's, and a private copy of what is on it. */
static struct robust_list_head own_list;
static struct hv_mark *held[HELD_MAX];
static size_t held_count;

/* The list that the kernel knows for this thread, once it has been asked. */
static __thread struct robust_list_head *thread_list;

static uint32_t thread_id(void) {
    return (uint32_t)hv_syscall(SYS_gettid, 0, 0, 0, 0);
}

/* NULL in a child made by a raw clone. */
static struct robust_list_head *ask_for_list(void) {
    size_t size = 0;
    thread_list = NULL;
    (void)hv_syscall(SYS_get_robust_list, 0, (long)&thread_list, (long)&size, 0);
    return thread_list;
}

static void link_held(void) {
    struct robust_list *next = &own_list.list;
    for (size_t i = 0; i < held_count; i++) {
        held[i]->link.next = next;
        next = &held[i]->link;
    }
    atomic_signal_fence(memory_order_seq_cst);
    own_list.list.next = next;
}

void hv_mark_hold(struct hv_mark *mark) {
    if (ask_for_list() != &own_list) {
        held_count = 0; /* any that are left were the parent's */
        own_list = (struct robust_list_head){{&own_list.list}, WORD_FROM_LINK, NULL};
        thread_list = &own_list;
        (void)hv_syscall(SYS_set_robust_list, (long)&own_list, sizeof own_list, 0, 0);
    }
    if (held_count < HELD_MAX) {
        held[held_count++] = mark;
    }
    link_held();
    mark->word = thread_id();
}

void hv_mark_drop(const struct hv_mark *mark) {
    for (size_t i = 0; i < held_count && ask_for_list() == &own_list; i++) {
        if (held[i] == mark) {
            held[i] = held[--held_count];
            link_held();
        }
    }
}

void hv_mark_attach(struct hv_mark *mark) {
    struct robust_list_head *list = ask_for_list();
    if (!list || list == &own_list) {
        hv_mark_hold(mark);
        return;
    }
    /* libc's list runs both ways: the word before each link points to the link before it. The
     * lowest bit of a pointer is a flag. */
    struct robust_list **first =
        (struct robust_list **)((uintptr_t)list->list.next & ~(uintptr_t)1);
    first[-1] = &mark->link;
    mark->link.next = list->list.next;
    atomic_signal_fence(memory_order_seq_cst);
    list->list.next = &mark->link;
    mark->word = thread_id();
}

/* Besides its list, a thread may name one more word to mark. That needs no shared pointer. */
static void mark_on_death(const _Atomic uint32_t *word) {
    struct robust_list_head *list = thread_list ? thread_list : ask_for_list();
    if (list) {
        list->list_op_pending =
            word ? (struct robust_list *)((intptr_t)word - WORD_FROM_LINK) : NULL;
    }
    atomic_signal_fence(memory_order_seq_cst);
}

static bool is_free(uint32_t word) {
    const uint32_t holder = word & FUTEX_TID_MASK;
    return !holder || holder > THREAD_ID_MAX || (word & FUTEX_OWNER_DIED);
}

bool hv_shared_lock(_Atomic uint32_t *word, uint64_t patience) {
    uint32_t mine = thread_id();
    uint64_t deadline = 0;
    mark_on_death(word);
    for (;;) {
        uint32_t seen = *word;
        if (is_free(seen)) {
            if (atomic_compare_exchange_strong(word, &seen, mine | (seen & FUTEX_WAITERS))) {
                return true;
            }
            continue;
        }
        deadline = deadline ? deadline : hv_now() + patience;
        if (hv_now() >= deadline) {
            mark_on_death(NULL);
            return false;
        }
        if (atomic_compare_exchange_strong(word, &seen, seen | FUTEX_WAITERS)) {
            const struct timespec longest = hv_timespec(LONGEST_WAIT);
            (void)hv_syscall(SYS_futex, (long)word, FUTEX_WAIT, seen | FUTEX_WAITERS,
                             (long)&longest);
            mine |= FUTEX_WAITERS; /* others may be asleep too */
        }
    }
}

void hv_shared_seize(_Atomic uint32_t *word) {
    mark_on_death(word);
    *word = thread_id() | FUTEX_WAITERS;
}

void hv_shared_unlock(_Atomic uint32_t *word) {
    if (atomic_exchange(word, 0) & FUTEX_WAITERS) {
        (void)hv_syscall(SYS_futex, (long)word, FUTEX_WAKE, 1, 0);
    }
    mark_on_death(NULL);
}
