/* A host that changes what a process has: descriptors, environment, root, user and children. */
#include "safety.h"

#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>

enum {
    NOBODY = 65534
};

static void close_descriptors(void) {
    for (int descriptor = 3; descriptor < 64; descriptor++) {
        close(descriptor);
    }
}

static void reuses_descriptors(void) {
    churn();
    for (int descriptor = 3; descriptor < 64; descriptor++) {
        if (fcntl(descriptor, F_GETFD) != -1) {
            printf("%d is open\n", descriptor);
        }
    }
    close_descriptors();
    int pairs[8][2];
    for (int i = 0; i < 8; i++) {
        CHECK(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pairs[i]) == 0);
        CHECK(pairs[i][0] == 3 + 2 * i);
        CHECK(write(pairs[i][0], "data", 4) == 4 && write(pairs[i][1], "data", 4) == 4);
    }
    aimed_probe();
    for (int descriptor = 3; descriptor < 19; descriptor++) {
        char data[16];
        CHECK(read(descriptor, data, sizeof data) == 4 && memcmp(data, "data", 4) == 0);
    }
    CHECK(dup(0) == 19);
}

static FRAME void aimed_unchecked(void) {
    (void)refused();
}

/* Symbols can't be read while no descriptor is free, but must be once one is. */
static void runs_out_of_descriptors(void) {
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){32, 32}) == 0);
    for (volatile int round = 0; round < 2; round++) {
        close_descriptors();
        while (round == 0 && dup(0) >= 0) {
        }
        aimed_unchecked();
    }
}

static void wipes_environment(void) {
    for (char **entry = environ; *entry; entry++) {
        memset(*entry, 'x', strlen(*entry));
    }
    for (char **word = arguments; *word; word++) {
        memset(*word, 'x', strlen(*word));
    }
    CHECK(clearenv() == 0);
    aimed_probe();
    const pid_t child = fork();
    if (child == 0) {
        aimed_probe();
        _exit(0);
    }
    reap(child);
}

/* Writes "done" to the file that its second argument names. */
static void daemonises(void) {
    const int result = open(arguments[2], O_WRONLY | O_CREAT, 0600);
    CHECK(result >= 0 && daemon(0, 0) == 0);
    CHECK(getuid() != 0 || (setgid(NOBODY) == 0 && setuid(NOBODY) == 0));
    check_accounts();
    aimed_probe();
    CHECK(write(result, "done", 4) == 4);
    raise(SIGKILL);
}

/* An ordinary user needs a user namespace for this, which not every system allows. Without one the
 * call fails, and the case checks only that it fails cleanly. */
static void changes_root(void) {
    if (getuid() != 0) {
        (void)unshare(CLONE_NEWUSER);
    }
    CHECK(chroot("/nonexistent") == -1 && errno == ENOENT);
    CHECK(chroot(arguments[2]) == 0 || (errno == EPERM && getuid() != 0));
    CHECK(chdir("/") == 0);
    check_accounts();
    aimed_probe();
}

static void fork_by(pid_t (*make)(void)) {
    void *inherited = malloc(1 << 20);
    const uint64_t before = heapvise_used();
    const pid_t child = make();
    if (child == 0) {
        CHECK(counted(before, malloc(3 << 20)));
        free(inherited);
        aimed_probe();
        _exit(0);
    }
    reap(child);
    CHECK(heapvise_used() == before && heapvise_fault_count() == 0);
    free(inherited);
}

static void skips_fork_handlers(void) {
    fork_by(fork);
    fork_by(fork_without_handlers);
    fork_by(raw_clone);
}

/* The kernel must still release a robust mutex whose holder has died. */
static void dies_holding_mutex(void) {
    pthread_mutex_t *mutex =
        mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pthread_mutexattr_t robust;
    CHECK(mutex != MAP_FAILED && pthread_mutexattr_init(&robust) == 0);
    CHECK(pthread_mutexattr_setpshared(&robust, PTHREAD_PROCESS_SHARED) == 0);
    CHECK(pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST) == 0);
    CHECK(pthread_mutex_init(mutex, &robust) == 0);
    /* The child of a raw clone can't use one. */
    const pid_t child = libc_bare_fork ? libc_bare_fork() : fork();
    if (child == 0) {
        aimed_probe();
        _exit(pthread_mutex_lock(mutex));
    }
    reap(child);
    CHECK(pthread_mutex_trylock(mutex) == EOWNERDEAD);
}

static void spawns(void) {
    static char name[] = "aimed_probe";
    char *const words[] = {arguments[0], name, NULL};
    const uint64_t before = heapvise_used();
    pid_t child = vfork(); /* NOLINT */
    if (child == 0) {
        execv(words[0], words);
        _exit(1);
    }
    reap(child);
    child = vfork(); /* NOLINT */
    if (child == 0) {
        churn(); /* as shells do */
        _exit(0);
    }
    reap(child);
    CHECK(posix_spawn(&child, words[0], NULL, NULL, words, environ) == 0);
    reap(child);
    CHECK(heapvise_used() == before && !heapvise_child_alive());
    aimed_probe();
}

HOST_MAIN(CASE(reuses_descriptors), CASE(runs_out_of_descriptors), CASE(wipes_environment),
          CASE(daemonises), CASE(changes_root), CASE(skips_fork_handlers), CASE(dies_holding_mutex),
          CASE(spawns), CASE(aimed_probe))
