/* Does what each of its arguments says, in order:
 *
 *   ask    allocates 4,242 bytes, and prints "granted" or "refused"
 *   grow   replaces a 1 MiB table with a 2 MiB one
 *   map    dirties 128 MiB that it did not get from malloc
 *   wait   prints "waiting", and then waits for SIGUSR1
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum {
    MIB = 1 << 20
};

#ifdef HOLDS_MIMALLOC
/* All that shows of mimalloc in a stripped file. */
static const char mimalloc_message[] __attribute__((used)) = "mimalloc: warning: ";
#endif

int exported_neighbour(void);

/* In a stripped build this is the nearest name before ask(), and must not be taken for it. */
int exported_neighbour(void) {
    return 0;
}

static inline __attribute__((always_inline)) void *inlined_request(void) {
    return malloc(4242); /* the request */
}

static __attribute__((noinline)) void ask(void) {
    void *block = inlined_request(); /* the inlined call */
    puts(block ? "granted" : "refused");
    free(block);
}

static __attribute__((noinline)) void grow(void) {
    void *table = NULL;
    for (size_t size = MIB; size <= 2 * MIB; size *= 2) {
        void *larger = calloc(size / sizeof(void *), sizeof(void *));
        free(table);
        table = larger;
    }
}

static void map(void) {
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE;
    if (mmap(NULL, 128 * MIB, PROT_READ | PROT_WRITE, flags, -1, 0) == MAP_FAILED) {
        abort();
    }
}

static void wait_for_signal(void) {
    sigset_t wanted;
    int signal;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGUSR1);
    sigprocmask(SIG_BLOCK, &wanted, NULL);
    puts("waiting");
    sigwait(&wanted, &signal);
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "ask") == 0) {
            ask();
        } else if (strcmp(argv[i], "grow") == 0) {
            grow();
        } else if (strcmp(argv[i], "map") == 0) {
            map();
        } else if (strcmp(argv[i], "wait") == 0) {
            wait_for_signal();
        }
    }
    return 0;
}
