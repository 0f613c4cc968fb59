/* Checks the shim's figures from the inside. Usage: accounts CASE. Exits 1 if a check fails. */
#include <heapvise.h>

#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define CHECK(condition, ...)                                       \
    do {                                                            \
        if (!(condition)) {                                         \
            fprintf(stderr, "line %d: %s: ", __LINE__, #condition); \
            fprintf(stderr, __VA_ARGS__);                           \
            _exit(1);                                               \
        }                                                           \
    } while (0)

enum {
    THREADS = 4,
    HELD_MAX = 4096
};

static void set_limit(uint64_t bytes) {
    char line[64];
    snprintf(line, sizeof line, "limit=%lu", bytes);
    CHECK(heapvise_set(line) == HEAPVISE_OK, "%s\n", heapvise_error());
}

static size_t draw(uint64_t *state, size_t bound) {
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return (*state >> 33) % bound;
}

static void *allocate_by(size_t way, size_t size) {
    void *block = NULL;
    switch (way % 9) {
    case 0:
        return malloc(size);
    case 1:
        return calloc(size, 1);
    case 2:
        return realloc(NULL, size);
    case 3:
        return reallocarray(NULL, 1, size);
    case 4:
        return posix_memalign(&block, 64, size) ? NULL : block;
    case 5:
        return aligned_alloc(128, (size + 127) / 128 * 128);
    case 6:
        return memalign(256, size);
    case 7:
        return valloc(size);
    default:
        return pvalloc(size);
    }
}

static void exact(void) {
    static void *blocks[256];
    uint64_t expected = heapvise_used();
    uint64_t state = 1;
    for (int step = 0; step < 50000; step++) {
        void **slot = &blocks[draw(&state, 256)];
        const size_t size = 1 + draw(&state, step % 50 ? 6000 : 600000);
        expected -= malloc_usable_size(*slot);
        if (!*slot) {
            *slot = allocate_by(draw(&state, 9), size);
        } else if (step % 3) {
            free(*slot);
            *slot = NULL;
        } else {
            void *moved = realloc(*slot, size);
            CHECK(moved, "step %d\n", step);
            *slot = moved;
        }
        expected += malloc_usable_size(*slot);
        CHECK(heapvise_used() == expected, "step %d: %lu, not %lu\n", step, heapvise_used(),
              expected);
    }
}

/* Fills pages with blocks of one size, and frees them so that the next size gets those pages. The
 * last round's blocks stay, and their bytes are printed. */
static void reuse(void) {
    enum {
        BLOCKS = 3000,
        ROUNDS = 36
    };
    static void *blocks[BLOCKS];
    const uint64_t before = heapvise_used();
    uint64_t state = 1;
    uint64_t held = 0;
    for (size_t round = 0; round <= ROUNDS; round++) {
        const size_t size = 1 + draw(&state, round % 5 ? 600 : 5000);
        for (size_t i = 0; i < BLOCKS; i++) {
            free(blocks[i]);
        }
        CHECK(heapvise_used() == before, "round %zu: %lu, not %lu\n", round, heapvise_used(),
              before);
        held = 0;
        for (size_t i = 0; i < BLOCKS; i++) {
            blocks[i] = allocate_by(round % 2 ? round / 2 % 7 : 0, size);
            held += malloc_usable_size(blocks[i]);
        }
        CHECK(heapvise_used() == before + held, "round %zu: %lu, not %lu\n", round, heapvise_used(),
              before + held);
    }
    char line[32];
    CHECK(write(1, line, (size_t)snprintf(line, sizeof line, "%lu", held)) > 0, "write\n");
}

/* Prints the true peak, which small blocks reach and leave without ever taking the lock. */
static void peak(void) {
    static void *blocks[40];
    uint64_t most = 0;
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < (round == 1 ? 40 : 10); i++) {
            blocks[i] = malloc(500);
        }
        most = heapvise_used() > most ? heapvise_used() : most;
        for (int i = 0; i < (round == 1 ? 40 : 10); i++) {
            free(blocks[i]);
        }
    }
    char line[32];
    CHECK(write(1, line, (size_t)snprintf(line, sizeof line, "%lu", most)) > 0, "write\n");
    raise(SIGKILL);
}

static void edge(void) {
    char *block = malloc(100000);
    CHECK(block, "no block\n");
    memset(block, 7, 100000);
    const size_t held = malloc_usable_size(block);
    set_limit(heapvise_used() + 1000);
    errno = 0;
    void *small = malloc(1001);
    CHECK(!small && errno == ENOMEM, "one byte over was allowed\n");
    char *moved = realloc(block, held + 1001);
    CHECK(!moved && block[99999] == 7, "growth past the limit was allowed\n");
    small = malloc(1000);
    CHECK(small, "an exact fit was refused\n");
    void *more = malloc(1);
    CHECK(!more, "a full heap took more\n");
    CHECK(heapvise_set("pressure=1gb") == HEAPVISE_OK, "%s\n", heapvise_error());
    moved = realloc(block, 50);
    CHECK(moved, "a shrink was refused\n");
    more = malloc(1);
    CHECK(!more, "pressure is not counted\n");
    CHECK(heapvise_set("pressure=off") == HEAPVISE_OK, "%s\n", heapvise_error());
    more = malloc(50000);
    CHECK(more, "the room did not come back\n");
    free(more);
    free(small);
    free(moved);
}

static pthread_barrier_t barrier;

struct worker {
    pthread_t thread;
    uint64_t state;
    size_t count, bytes, refused, most_rounding;
    void *held[HELD_MAX];
};

static struct worker workers[THREADS];
static _Atomic bool finished;

static void start_workers(void *(*work)(void *)) {
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (size_t i = 0; i < THREADS; i++) {
        workers[i].state = i + 1;
        CHECK(pthread_create(&workers[i].thread, NULL, work, &workers[i]) == 0, "no thread\n");
    }
    pthread_barrier_wait(&barrier);
}

static void join_workers(void) {
    for (size_t i = 0; i < THREADS; i++) {
        pthread_join(workers[i].thread, NULL);
    }
}

static void *fill_until_refused(void *argument) {
    struct worker *self = argument;
    free(malloc(1));
    pthread_barrier_wait(&barrier);
    while (pthread_barrier_wait(&barrier), !finished) {
        self->count = self->bytes = self->refused = self->most_rounding = 0;
        while (!self->refused && self->count < HELD_MAX) {
            const size_t size = 200 + draw(&self->state, self->count % 16 ? 1000 : 9000);
            void *block = self->held[self->count++] = malloc(size);
            const size_t usable = malloc_usable_size(block);
            self->bytes += usable;
            self->refused = block ? 0 : size;
            if (block && usable - size > self->most_rounding) {
                self->most_rounding = usable - size;
            }
        }
        pthread_barrier_wait(&barrier);
    }
    return NULL;
}

/* Threads race to the limit; the main thread frees what they got. */
static void race(void) {
    enum {
        ROOM = 700 * 1024
    };
    start_workers(fill_until_refused);
    const uint64_t before = heapvise_used();
    set_limit(before + ROOM);
    for (int round = 0; round < 300; round++) {
        pthread_barrier_wait(&barrier);
        pthread_barrier_wait(&barrier);
        size_t total = 0;
        size_t rounding = 0;
        for (struct worker *w = workers; w < &workers[THREADS]; w++) {
            total += w->bytes;
            rounding = w->most_rounding > rounding ? w->most_rounding : rounding;
        }
        CHECK(total <= ROOM + rounding, "round %d: %zu past the limit\n", round, total - ROOM);
        CHECK(heapvise_used() == before + total, "round %d: the count drifted\n", round);
        size_t largest_refused = 0;
        for (struct worker *w = workers; w < &workers[THREADS]; w++) {
            largest_refused = w->refused > largest_refused ? w->refused : largest_refused;
            while (w->count > 0) {
                free(w->held[--w->count]);
            }
        }
        CHECK(total + largest_refused > ROOM, "round %d: refused with %zu to spare\n", round,
              ROOM - total);
    }
    finished = true;
    pthread_barrier_wait(&barrier);
    join_workers();
}

enum {
    CHURN_SLOTS = 128,
    CHURN_SIZE = 1000
};

static void *churn_within_share(void *argument) {
    struct worker *self = argument;
    free(malloc(1));
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    for (int round = 0; round < 300; round++) {
        for (size_t i = 0; i < CHURN_SLOTS; i++) {
            self->held[i] = malloc(CHURN_SIZE);
            CHECK(self->held[i], "refused while there was room\n");
        }
        for (size_t i = 0; i < CHURN_SLOTS; i++) {
            free(self->held[i]);
        }
    }
    return NULL;
}

/* The limit is just what the threads need if all are full at once. glibc may add 16 bytes. */
static void churn(void) {
    start_workers(churn_within_share);
    void *sample = malloc(CHURN_SIZE);
    const size_t each = malloc_usable_size(sample) + 16;
    free(sample);
    set_limit(heapvise_used() + each * THREADS * CHURN_SLOTS);
    pthread_barrier_wait(&barrier);
    join_workers();
}

static void *take_a_grant_and_rest(void *unused) {
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    free(malloc(100));
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    void *block = malloc(100);
    CHECK(!block, "a revoked grant was used\n");
    return unused;
}

static void idle(void) {
    enum {
        ROOM = 8 << 20
    };
    start_workers(take_a_grant_and_rest);
    set_limit(heapvise_used() + ROOM);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    void *all = malloc(ROOM);
    CHECK(all, "idle threads kept room to themselves\n");
    pthread_barrier_wait(&barrier);
    join_workers();
    free(all);
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {{"exact", exact}, {"peak", peak}, {"edge", edge},  {"race", race},
                 {"churn", churn}, {"idle", idle}, {"reuse", reuse}};
    CHECK(argc == 2 && heapvise_present(), "no case, or no shim\n");
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        if (strcmp(argv[1], cases[i].name) == 0) {
            cases[i].run();
            return 0;
        }
    }
    return 2;
}
