/* Tables that are many, or hard to read. Usage: churn CASE [COUNT].
 *
 *   many N      N zeroed tables of 256 bytes, each doubled three times
 *   overflow    more live blocks than the shim can follow
 *   threads     threads grow tables, and free each other's
 *   protected   grows a table whose old block is PROT_NONE when it is freed
 *   untouched   prints how many pages of a huge, unused table are in memory after it has grown
 *   refilled    frees its table's old block before it fills the new one
 *   killed      is killed just after it has allocated its table's second block
 */
#include "designs.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>

#define MIB ((size_t)1 << 20)

enum {
    PAGE = 4096,
    THREADS = 4
};

static void *checked(void *block) {
    if (!block) {
        exit(3);
    }
    return block;
}

static void many(size_t count) {
    void **tables = checked(calloc(count, sizeof *tables));
    for (size_t bytes = 256; bytes <= 2048; bytes *= 2) {
        for (size_t i = 0; i < count; i++) {
            void *old = tables[i];
            tables[i] = checked(calloc(1, bytes));
            free(old);
        }
    }
    free(tables);
}

static void place(uint64_t *slots, size_t size, uint64_t key) {
    size_t index = key % size;
    while (slots[index]) {
        index = (index + 1) % size;
    }
    slots[index] = key;
}

/* A table that is half full, with the entries of `old`, which has half as many slots. */
static uint64_t *new_table(size_t size, const uint64_t *old) {
    uint64_t *slots = memset(checked(aligned_alloc(PAGE, size * 8)), 0, size * 8);
    for (size_t i = 0; old && i < size / 2; i++) {
        if (old[i]) {
            place(slots, size, old[i]);
        }
    }
    for (size_t i = old ? size / 4 : 0; i < size / 2; i++) {
        place(slots, size, key_for(i));
    }
    return slots;
}

static void *grow_and_swap(void *unused) {
    static uint64_t *_Atomic shared;
    for (int round = 0; round < 10; round++) {
        uint64_t *table = NULL;
        for (size_t size = 2048; size <= 16384; size *= 2) {
            uint64_t *larger = new_table(size, table);
            free(table);
            table = larger;
        }
        free(atomic_exchange(&shared, table));
    }
    return unused;
}

static void threads(void) {
    pthread_t all[THREADS];
    for (size_t i = 0; i < THREADS; i++) {
        pthread_create(&all[i], NULL, grow_and_swap, NULL);
    }
    for (size_t i = 0; i < THREADS; i++) {
        pthread_join(all[i], NULL);
    }
}

static void protected(void) {
    uint64_t *old = new_table(MIB / 8, NULL);
    mprotect(&old[PAGE / 8], MIB - PAGE, PROT_NONE);
    uint64_t *larger = new_table(MIB / 4, NULL);
    free(old);
    free(larger);
}

static void untouched(void) {
    static unsigned char resident[64 * MIB / PAGE];
    char *old = checked(calloc(64, MIB));
    char *larger = checked(calloc(128, MIB));
    free(old);
    if (mincore(larger + 4 * MIB - (uintptr_t)larger % PAGE, 64 * MIB, resident) != 0) {
        exit(4);
    }
    size_t pages = 0;
    for (size_t i = 0; i < sizeof resident; i++) {
        pages += resident[i] & 1U;
    }
    printf("%zu\n", pages);
    free(larger);
}

static void refilled(void) {
    uint64_t *slots = NULL;
    for (size_t size = 4096; size <= 32768; size *= 2) {
        uint64_t *larger = memset(checked(malloc(size * 8)), 0, size * 8);
        free(slots);
        slots = larger;
        for (size_t i = 0; i < size / 2; i++) {
            place(slots, size, key_for(i));
        }
    }
    free(slots);
}

static void killed(void) {
    static void *volatile blocks[2];
    blocks[0] = new_table(MIB / 8, NULL);
    blocks[1] = malloc(3 * MIB);
    raise(blocks[0] && blocks[1] ? SIGKILL : SIGABRT);
}

/* The first two blocks show that their path is a table's. */
static void overflow(void) {
    static void *volatile block;
    for (volatile size_t i = 0; i < 600000; i++) {
        void *old = block;
        const volatile size_t bytes = i == 1 ? 64 : 32;
        block = checked(calloc(1, bytes));
        free(i == 1 ? old : NULL);
    }
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {{"overflow", overflow},   {"threads", threads},   {"protected", protected},
                 {"untouched", untouched}, {"refilled", refilled}, {"killed", killed}};
    if (argc == 3 && strcmp(argv[1], "many") == 0) {
        many(strtoul(argv[2], NULL, 10));
        return 0;
    }
    for (size_t i = 0; argc == 2 && i < sizeof cases / sizeof *cases; i++) {
        if (strcmp(argv[1], cases[i].name) == 0) {
            cases[i].run();
            return 0;
        }
    }
    return 2;
}
