/* The two orders of events that "the limit is exact" must survive; shim/process/account.c has the
 * argument. Each is forced here. The owner of a grant uses it while a rival takes it back. */
#include "control/attached.h"
#include "control/control.h"
#include "platform/lock.h"
#include "platform/memory.h"
#include "platform/thread.h"
#include "process/account.h"
#include "process/record.h"
#include "support/support.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

TestSuite(races, .timeout = 60);

enum {
    LIMIT = 1 << 20,
    OWNERS_REQUEST = 4096,
    RIVALS_REQUEST = LIMIT - OWNERS_REQUEST / 2, /* either fits, but not both */
};

static struct hv_lane *owner;
static bool rival_got_room;

static void start_with_a_grant(void) {
    static struct hv_change none;
    struct hv_error error;
    hv_block = hv_control_create(NULL, &none, &error);
    hv_process_claim(false);
    hv_process_set_levels((struct hv_levels){.limit = LIMIT}, 1);
    hv_account_join();
    cr_assert(hv_account_reserve(0));
    owner = hv_self.lane;
    cr_assert_geq(owner->ceiling, OWNERS_REQUEST);
}

static void *rival(void *unused) {
    rival_got_room = hv_account_reserve(RIVALS_REQUEST);
    return unused;
}

static void run_thread(void *(*body)(void *)) {
    pthread_t thread;
    cr_assert(pthread_create(&thread, NULL, body, NULL) == 0 && pthread_join(thread, NULL) == 0);
}

static void protect_lane(int protection) {
    mprotect((void *)((uintptr_t)owner / hv_page_size() * hv_page_size()), hv_page_size(),
             protection);
}

static void let_rival_go_first(int signal) {
    (void)signal;
    protect_lane(PROT_READ | PROT_WRITE);
    run_thread(rival);
}

/* The lane is made read-only, so the owner stops at its store, having checked its ceiling once. */
Test(races, an_owner_that_stores_after_the_revoker_has_read_gives_way) {
    start_with_a_grant();
    sigaction(SIGSEGV,
              &(struct sigaction){.sa_handler = let_rival_go_first, .sa_flags = (int)SA_RESETHAND},
              NULL);
    protect_lane(PROT_READ);
    const bool owner_got_room = hv_account_reserve(OWNERS_REQUEST);
    cr_assert(rival_got_room);
    cr_assert(!owner_got_room);
    cr_assert_eq(hv_account_heap(), RIVALS_REQUEST);
}

#ifdef __x86_64__
#define RESULT_REGISTER gregs[REG_RAX]
#define FALLBACK_BARRIER SYS_mprotect
#else
#define RESULT_REGISTER regs[0]
#define FALLBACK_BARRIER SYS_sched_setaffinity
#endif

static int barrier_call;
static int64_t buffered_net;

static void drain_store_buffer(int signal, siginfo_t *info, void *context) {
    (void)signal, (void)info;
    owner->net = buffered_net;
    ((ucontext_t *)context)->uc_mcontext.RESULT_REGISTER = 0;
}

/* Traps the call that is to act as the barrier. If that is the fallback, membarrier is refused. */
static void *rival_with_trapped_barrier(void *unused) {
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (unsigned)barrier_call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_membarrier, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    cr_assert(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
              prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
                    &(struct sock_fprog){HV_COUNT(filter), filter}) == 0);
    return rival(unused);
}

/* A core may hold a store back from the others, in its store buffer, until it meets a barrier. No
 * test can make it do so, so the buffer is modelled: the owner's store is taken out of memory
 * again, and only the barrier's system call puts it back. */
static void check_barrier(int call) {
    start_with_a_grant();
    const int64_t visible = owner->net;
    cr_assert(hv_account_reserve(OWNERS_REQUEST));
    buffered_net = atomic_exchange(&owner->net, visible);
    barrier_call = call;
    sigaction(SIGSYS,
              &(struct sigaction){.sa_sigaction = drain_store_buffer, .sa_flags = SA_SIGINFO},
              NULL);
    run_thread(rival_with_trapped_barrier);
    cr_assert(!rival_got_room);
    cr_assert_eq(hv_account_heap(), OWNERS_REQUEST);
}

Test(races, the_revoker_sees_a_store_that_was_still_in_the_owners_buffer) {
    check_barrier(SYS_membarrier);
}

Test(races, it_does_so_where_membarrier_is_forbidden) {
    check_barrier(FALLBACK_BARRIER);
}
