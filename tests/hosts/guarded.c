/* Gives the guard check something to judge. It does what each of its arguments says, in order:
 *
 *   grow        doubles a hash table from 128 KiB to 1 MiB
 *   begin       starts to double a table of 512 KiB, and never finishes
 *   often       makes 800 tables of 64 KiB grow, one after another
 *   map:N       fills N MiB from mmap, and unmaps it
 *   heap:N      fills N MiB from malloc, and frees it
 *   crumbs      holds 300,000 of the smallest blocks
 *   NAME=VALUE  calls heapvise_set()
 *   count       prints heapvise_violations()
 *   fork        leaves the other arguments to a child, and waits for it
 *   _exit, abort, wait (for any signal)
 */
#include <heapvise.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define KIB ((size_t)1024)
#define MIB (KIB * KIB)
#define OWN_FRAME __attribute__((noinline))

struct table {
    uint64_t *slots;
    size_t size, count;
};

static uint64_t scramble(uint64_t key) {
    key = (key ^ (key >> 31)) * UINT64_C(0x9e3779b97f4a7c15);
    return key ^ (key >> 29);
}

static void place(struct table *table, uint64_t key) {
    size_t index = scramble(key) % table->size;
    while (table->slots[index]) {
        index = (index + 1) % table->size;
    }
    table->slots[index] = key;
    table->count++;
}

static OWN_FRAME struct table half_full_table(size_t bytes, const struct table *old) {
    struct table table = {calloc(1, bytes), bytes / sizeof(uint64_t), 0};
    if (!table.slots) {
        abort();
    }
    for (size_t i = 0; i < old->size; i++) {
        if (old->slots[i]) {
            place(&table, old->slots[i]);
        }
    }
    while (table.count < table.size / 2) {
        place(&table, scramble(table.size + table.count));
    }
    return table;
}

static OWN_FRAME void grow(size_t from, size_t to) {
    struct table table = {0};
    for (size_t bytes = from; bytes <= to; bytes *= 2) {
        const struct table larger = half_full_table(bytes, &table);
        free(table.slots);
        table = larger;
    }
    free(table.slots);
}

static volatile struct table tables[2];

static OWN_FRAME void begin(void) {
    for (volatile size_t i = 0; i < 2; i++) {
        tables[i] = half_full_table(512 * KIB << i, &(struct table){0});
    }
}

static void map(size_t bytes) {
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE;
    void *pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (pages == MAP_FAILED || munmap(pages, bytes) != 0) {
        abort();
    }
}

static void heap(size_t bytes) {
    void *block = malloc(bytes);
    if (!block) {
        abort();
    }
    free(memset(block, 1, bytes));
}

static void crumbs(void) {
    static void *last;
    for (int i = 0; i < 300000; i++) {
        void **crumb = malloc(sizeof *crumb);
        if (!crumb) {
            abort();
        }
        *crumb = last;
        last = crumb;
    }
}

static void hand_over_to_child(void) {
    int status = 0;
    const pid_t child = fork();
    if (child != 0) {
        exit(child > 0 && waitpid(child, &status, 0) == child && status == 0 ? 0 : 3);
    }
}

static void perform(const char *step) {
    const char *colon = strchr(step, ':');
    const size_t bytes = colon ? strtoul(colon + 1, NULL, 10) * MIB : 0;
    if (strchr(step, '=')) {
        if (heapvise_set(step) != HEAPVISE_OK) {
            abort();
        }
    } else if (strcmp(step, "grow") == 0) {
        grow(128 * KIB, MIB);
    } else if (strcmp(step, "begin") == 0) {
        begin();
    } else if (strcmp(step, "often") == 0) {
        for (int i = 0; i < 800; i++) {
            grow(64 * KIB, 128 * KIB);
        }
    } else if (strncmp(step, "map:", 4) == 0) {
        map(bytes);
    } else if (strncmp(step, "heap:", 5) == 0) {
        heap(bytes);
    } else if (strcmp(step, "crumbs") == 0) {
        crumbs();
    } else if (strcmp(step, "count") == 0) {
        printf("%d ", (int)heapvise_violations());
    } else if (strcmp(step, "fork") == 0) {
        hand_over_to_child();
    } else if (strcmp(step, "_exit") == 0) {
        _exit(0);
    } else if (strcmp(step, "wait") == 0) {
        puts("waiting");
        pause();
    } else {
        abort();
    }
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IONBF, 0);
    for (int i = 1; i < argc; i++) {
        perform(argv[i]);
    }
    return 0;
}
