/* What the hosts of tests/safety share. Each runs the case that its argument names, and checks
 * itself, both with the shim and without. The shim is told to fail PROBE_SIZE under aimed_*. */
#ifndef TESTS_HOSTS_SAFETY_H
#define TESTS_HOSTS_SAFETY_H

#include <heapvise.h>
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define PROBE_SIZE 4242
#define FRAME __attribute__((noinline))
#define HELPER static __attribute__((noinline, unused))
#define COUNT(array) (sizeof(array) / sizeof *(array))
#define CHECK(condition) check(!!(condition), #condition, __FILE__, __LINE__)

HELPER void check(bool holds, const char *condition, const char *file, int line) {
    if (!holds) {
        dprintf(STDERR_FILENO, "%s:%d: not true: %s\n", file, line, condition);
        _exit(1);
    }
}

HELPER bool refused(void) {
    void *block = malloc(PROBE_SIZE);
    const bool failed = !block;
    free(block);
    return failed;
}

/* Under the shim, the first must be failed and the second must not. */
HELPER void probe(void) {
    CHECK(refused() == heapvise_present());
}

HELPER void probe_spared(void) {
    CHECK(!refused());
}

HELPER void aimed_probe(void) {
    probe();
}

/* `used` has risen from `before` by exactly this block. */
HELPER bool counted(uint64_t before, void *block) {
    return block && (!heapvise_present() || heapvise_used() - before == malloc_usable_size(block));
}

HELPER void churn(void) {
    for (size_t size = 1; size < 4000; size *= 3) {
        void *block = realloc(malloc(size), 2 * size);
        CHECK(block);
        free(block);
    }
}

HELPER void check_accounts(void) {
    const uint64_t before = heapvise_used();
    void *block = malloc(1000);
    CHECK(counted(before, block));
    free(block);
    CHECK(heapvise_used() == before);
}

HELPER pthread_t spawn(void *(*body)(void *), void *argument) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, body, argument) == 0);
    return thread;
}

HELPER void *join(pthread_t thread) {
    void *result = NULL;
    CHECK(pthread_join(thread, &result) == 0);
    return result;
}

/* _Fork(), or NULL before glibc 2.34. */
extern pid_t libc_bare_fork(void) __asm__("_Fork") __attribute__((weak));

HELPER pid_t raw_clone(void) {
    return (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
}

HELPER pid_t fork_without_handlers(void) {
    return libc_bare_fork ? libc_bare_fork() : raw_clone();
}

HELPER void reap(pid_t child) {
    int status = -1;
    CHECK(child > 0 && waitpid(child, &status, 0) == child);
    CHECK(status == 0);
}

/* Loads a library that lies beside the host. */
HELPER void *load(const char *name) {
    char path[4096] = "";
    CHECK(readlink("/proc/self/exe", path, sizeof path - 100) > 0);
    snprintf(strrchr(path, '/'), 100, "/%s", name);
    void *library = dlopen(path, RTLD_NOW);
    CHECK(library);
    return library;
}

struct host_case {
    const char *name;
    void (*run)(void);
};

static char **arguments __attribute__((unused));

#define CASE(name) \
    { #name, name }

#define HOST_MAIN(...)                                          \
    int main(int argc, char **argv) {                           \
        static const struct host_case cases[] = {__VA_ARGS__};  \
        arguments = argv;                                       \
        for (size_t i = 0; argc > 1 && i < COUNT(cases); i++) { \
            if (strcmp(argv[1], cases[i].name) == 0) {          \
                cases[i].run();                                 \
                puts("done");                                   \
                return 0;                                       \
            }                                                   \
        }                                                       \
        return 2;                                               \
    }

/* Through a volatile, or the compiler takes the allocator's word for it. */
static inline bool is_aligned(const void *block, size_t alignment) {
    const volatile uintptr_t address = (uintptr_t)block;
    return address % alignment == 0;
}

#endif
