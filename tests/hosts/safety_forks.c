/* What a child starts with, however it is made, and forks that meet other threads. */
#include "safety.h"

#include <signal.h>
#include <stdatomic.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

enum {
    MIB = 1 << 20
};

static atomic_bool stop;

/* The second argument says how. */
static pid_t make_child(void) {
    if (strcmp(arguments[2], "clone") == 0) {
        return raw_clone();
    }
    return strcmp(arguments[2], "_Fork") == 0 ? libc_bare_fork() : fork();
}

static bool fits(size_t size) {
    void *block = malloc(size);
    const bool granted = block;
    free(block);
    return granted;
}

/* The child makes its first call only after the parent has moved on. */
static void starts_as_at_the_fork(void) {
    for (int round = 0; round < 50; round++) {
        int go[2];
        CHECK(pipe(go) == 0);
        CHECK(heapvise_set("limit=off pressure=1kb maxmemory=1gb fail=off") == HEAPVISE_OK);
        const uint64_t used = heapvise_used();
        const pid_t child = make_child();
        if (child == 0) {
            CHECK(read(go[0], &(char){0}, 1) == 1);
            CHECK(heapvise_used() == used && heapvise_maxmemory() == 1 << 30 && fits(8 * MIB));
            _exit(0);
        }
        CHECK(heapvise_set("limit=4mb pressure=2kb maxmemory=2gb fail=size:8mb") == HEAPVISE_OK);
        void *later = malloc(MIB);
        CHECK(later && write(go[1], "", 1) == 1);
        reap(child);
        free(later);
        CHECK(close(go[0]) == 0 && close(go[1]) == 0);
    }
}

/* The test sets a rule when it reads "forked". The parent takes it up before the child does. */
static void sees_a_later_set(void) {
    int go[2];
    CHECK(pipe(go) == 0);
    const pid_t child = make_child();
    if (child == 0) {
        CHECK(read(go[0], &(char){0}, 1) == 1 && refused());
        _exit(0);
    }
    dprintf(STDOUT_FILENO, "forked\n");
    while (!refused()) {
        usleep(1000);
    }
    CHECK(write(go[1], "", 1) == 1);
    reap(child);
}

static void *change_settings(void *unused) {
    for (unsigned turn = 0; !stop; turn++) {
        CHECK(heapvise_set(turn % 2 ? "maxmemory=5001 fail=off fail=size:5001"
                                    : "maxmemory=5002 fail=off fail=size:5002") == HEAPVISE_OK);
    }
    return unused;
}

/* A child has all of a change that another thread was making, or none of it. */
static void has_no_half_change(void) {
    CHECK(heapvise_set("maxmemory=5001 fail=size:5001") == HEAPVISE_OK);
    const pthread_t changer = spawn(change_settings, NULL);
    for (int round = 0; round < 300; round++) {
        const pid_t child = make_child();
        if (child == 0) {
            const uint64_t failing = heapvise_maxmemory();
            CHECK(failing == 5001 || failing == 5002);
            CHECK(heapvise_fault_count() == 0);
            void *block = malloc(failing);
            CHECK(!block && heapvise_fault_count() == 1);
            _exit(0);
        }
        reap(child);
    }
    stop = true;
    join(changer);
}

/* The parent's heap was far larger just before the fork. */
static void after_a_spike(void) {
    CHECK(fits(64 * MIB));
    void *block = malloc(64 * MIB);
    CHECK(heapvise_set("seed=1") == HEAPVISE_OK);
    free(block);
    const pid_t child = make_child();
    if (child == 0) {
        CHECK(fits(MIB));
        _exit(0);
    }
    reap(child);
}

static void *keep_forking(void *unused) {
    while (!stop) {
        const pid_t child = fork();
        if (child == 0) {
            _exit(0);
        }
        reap(child);
    }
    return unused;
}

/* With streams already open, popen allocates under a lock that glibc's fork also takes. */
static void popen_meets_fork(void) {
    enum {
        STREAMS = 12
    };
    for (int i = 0; i < STREAMS; i++) {
        CHECK(popen("exit", "r")); /* NOLINT(cert-env33-c) */
    }
    const pthread_t forker = spawn(keep_forking, NULL);
    CHECK(prctl(PR_SET_NAME, "opener") == 0);
    for (int i = 0; i < STREAMS; i++) {
        CHECK(pclose(popen("exit", "r")) == 0); /* NOLINT(cert-env33-c) */
    }
    stop = true;
    join(forker);
}

HOST_MAIN(CASE(starts_as_at_the_fork), CASE(sees_a_later_set), CASE(has_no_half_change),
          CASE(after_a_spike), CASE(popen_meets_fork))
