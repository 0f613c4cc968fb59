/* The cost of an allocator call while COUNT tables are live. Usage: growths COUNT.
 *
 * Only a hundred of the tables are timed, so that the processor's caches treat every COUNT alike.
 * It prints nanoseconds for each call of a table's life, and for each call on a small block. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
    TIMED = 100,
    LIVES = 100000,
    CALLS_IN_A_LIFE = 6,
    PAIRS = 5000000,
};

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

static __attribute__((noinline)) void start_again(void **table) {
    free(*table);
    *table = NULL;
    for (volatile size_t bytes = 256; bytes <= 1024; bytes *= 2) {
        void *old = *table;
        *table = calloc(1, bytes);
        free(old);
    }
}

int main(int argc, char **argv) {
    const size_t count = argc == 2 ? strtoul(argv[1], NULL, 10) : 0;
    void **tables = count >= TIMED ? calloc(count, sizeof *tables) : NULL;
    if (!tables) {
        return 2;
    }
    double start = 0;
    for (size_t i = 0; i < count + LIVES; i++) {
        start = i == count ? now() : start;
        start_again(&tables[i < count ? i : i % TIMED]);
    }
    printf("= table %f\n", (now() - start) / LIVES / CALLS_IN_A_LIFE);
    start = now();
    for (size_t i = 0; i < PAIRS; i++) {
        free(malloc(16 + i % 8 * 8));
    }
    printf("= small %f\n", (now() - start) / PAIRS / 2);
    free(tables);
    return 0;
}
