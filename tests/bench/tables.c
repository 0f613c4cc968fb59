/* Times one hash table. This is a library to preload into `redis-server --version` or
 * `valkey-server --version`, which supplies its own table, and jemalloc for every table. The
 * constructor does the work and ends the process.
 *
 *   BENCH='MEASURE TABLE KEYS KEY_LENGTH HASH'     HASH is siphash or cheap; see `measures` below
 */
#include "contenders.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

int mallctl(const char *name, void *value, size_t *size, void *new_value, size_t new_size);

enum {
    KEYS_A_TURN = 250000,
    MOST_LOOKUPS = 1000000
};

static const struct contender *table;
static size_t count;

/* Outside the allocator, so that it neither counts nor disturbs. */
static void *map(size_t bytes) {
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    require(memory != MAP_FAILED, "mmap failed");
    return memory;
}

static char *key_at(char *keys, size_t index) {
    return keys + index * key_length;
}

static char *make_keys(uint64_t state, size_t n) {
    char *keys = map(n * key_length);
    for (size_t i = 0; i < n; i++) {
        uint64_t words[LONGEST_KEY / 8] = {next_random(&state) << 32, i};
        words[0] |= next_random(&state);
        memcpy(key_at(keys, i), words, key_length);
    }
    return keys;
}

static void shuffle(char *keys) {
    static uint64_t state = 99;
    for (size_t i = count; i > 1; i--) {
        char *other = key_at(keys, next_random(&state) * i >> 32);
        char last[LONGEST_KEY];
        memcpy(last, key_at(keys, i - 1), key_length);
        memmove(key_at(keys, i - 1), other, key_length);
        memcpy(other, last, key_length);
    }
}

/* This thread's own time, page faults included. Waiting for a processor does not count. */
static double busy_nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static double heap_bytes(void) {
    uint64_t allocated = 0;
    uint64_t freed = 0;
    size_t size = sizeof allocated;
    require(mallctl("thread.allocated", &allocated, &size, NULL, 0) == 0 &&
                mallctl("thread.deallocated", &freed, &size, NULL, 0) == 0,
            "jemalloc has no statistics");
    return (double)(allocated - freed);
}

/* Stops until there is a byte to read, if standard input has not ended. turns.py runs several
 * tables in this way, so that they all meet the machine in the same state. */
static void await_turn(void) {
    char byte;
    dprintf(STDOUT_FILENO, "waiting\n");
    require(read(STDIN_FILENO, &byte, 1) >= 0, "cannot read standard input");
}

/* Nanoseconds a key. Every call must give `expected`. */
static double time_each(bool (*operation)(const void *), char *keys, size_t n, bool expected) {
    size_t hits = 0;
    double elapsed = 0;
    const size_t stride = key_length;
    for (size_t first = 0; first < n; first += KEYS_A_TURN) {
        const char *end = key_at(keys, n - first < KEYS_A_TURN ? n : first + KEYS_A_TURN);
        await_turn();
        const double start = busy_nanoseconds();
        for (const char *key = key_at(keys, first); key < end; key += stride) {
            hits += operation(key);
        }
        elapsed += busy_nanoseconds() - start;
    }
    require(hits == (expected ? n : 0), "a table gave a wrong answer");
    return elapsed / (double)n;
}

static size_t lookups(void) {
    return count < MOST_LOOKUPS ? count : MOST_LOOKUPS;
}

/* Leaves the keys in random order. */
static void time_lookups(char *keys) {
    publish("absent", time_each(table->find, make_keys(2, lookups()), lookups(), false));
    shuffle(keys);
    publish("present", time_each(table->find, keys, lookups(), true));
}

static void operations(char *keys) {
    const double heap = heap_bytes();
    table->create();
    publish("insert", time_each(table->insert, keys, count, true));
    if (table->settle) {
        table->settle();
    }
    publish("bytes", (heap_bytes() - heap) / (double)count);
    time_lookups(keys);
    if (table->find_many) {
        const char *batch = key_at(keys, count - lookups());
        const double start = busy_nanoseconds();
        require(table->find_many(batch, lookups()) == lookups(), "a batch gave a wrong answer");
        publish("batched", (busy_nanoseconds() - start) / (double)lookups());
    }
    publish("delete", time_each(table->remove, keys, count, true));
}

/* One whole growth to twice the size, with nothing else going on. */
static void migration(char *keys) {
    require(table->reserve, "this table does not migrate");
    table->create();
    (void)time_each(table->insert, keys, count, true);
    table->settle();
    await_turn();
    const double start = busy_nanoseconds();
    table->reserve(2 * count);
    table->settle();
    publish("migrate", (busy_nanoseconds() - start) / (double)count);
}

/* The same inserts are timed twice, and each keeps its better time: a resize recurs at the same
 * key, and an interruption does not. */
static void slowest_insert(char *keys) {
    float *times = map(count * sizeof *times);
    float slowest = 0;
    for (int pass = 0; pass < 2; pass++) {
        table->create();
        double before = nanoseconds();
        for (size_t i = 0; i < count; i++) {
            require(table->insert(key_at(keys, i)), "an insert failed");
            const double after = nanoseconds();
            const float time = (float)(after - before);
            times[i] = pass == 0 || time < times[i] ? time : times[i];
            slowest = pass == 1 && times[i] > slowest ? times[i] : slowest;
            before = after;
        }
        table->destroy();
        require(mallctl("arena.4096.purge", NULL, NULL, NULL, 0) == 0, "no purge"); /* all arenas */
    }
    publish("slowest", slowest / 1000);
}

enum {
    FIXED_BUCKETS = 1 << 20
};

static size_t budget;

static size_t read_budget(void *context) {
    (void)context;
    return budget;
}

/* Fills a table of FIXED_BUCKETS, then takes it past load 1 without letting it grow. */
static void overload(char *keys, bool by_guard) {
    our_config.owner = (hvdict_owner){.used = read_budget, .maxmemory = read_budget};
    table->create();
    (void)time_each(table->insert, keys, FIXED_BUCKETS, true);
    table->settle();
    hvdict_policy policy = hvdict_default_policy();
    policy.grow_load = policy.child_load = by_guard ? policy.grow_load : 100;
    require(hvdict_set_policy(our_dict, &policy) == HVDICT_OK, "the policy was refused");
    budget = 1;
    const size_t rest = count - FIXED_BUCKETS;
    if (rest) {
        publish("insert", time_each(table->insert, key_at(keys, FIXED_BUCKETS), rest, true));
    }
    const hvdict_stats stats = hvdict_get_stats(our_dict);
    require(stats.size == FIXED_BUCKETS && stats.refused == (by_guard ? rest : 0), "it grew");
}

static void held_by_guard(char *keys) {
    overload(keys, true);
    time_lookups(keys);
}

static void never_asking(char *keys) {
    overload(keys, false);
}

__attribute__((constructor)) static void run(void) {
    static const struct {
        const char *name;
        void (*measure)(char *keys);
    } measures[] = {{"operations", operations},
                    {"migration", migration},
                    {"slowest", slowest_insert},
                    {"refused", held_by_guard},
                    {"unasked", never_asking}};
    char *rest = getenv("BENCH");
    const char *words[5];
    for (size_t i = 0; i < 5; i++) {
        require(rest, "BENCH needs five words");
        words[i] = strsep(&rest, " ");
    }
    table = contender_named(words[1]);
    count = strtoul(words[2], NULL, 10);
    key_length = strtoul(words[3], NULL, 10);
    cheap_hash = strcmp(words[4], "cheap") == 0;
    require(key_length >= 8 && key_length <= LONGEST_KEY, "keys must have 8 to 128 bytes");
    require(!cheap_hash || key_length == USUAL_KEY_LENGTH, "the cheap hash needs 16-byte keys");
    for (size_t i = 0; table && i < sizeof measures / sizeof *measures; i++) {
        if (strcmp(words[0], measures[i].name) == 0) {
            measures[i].measure(make_keys(1, count));
            _exit(0);
        }
    }
    require(false, "unknown table or measure");
}
