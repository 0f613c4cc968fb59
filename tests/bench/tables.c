/* Times one hash table. This is a library to preload into `redis-server --version`, which supplies
 * Redis's dict, and jemalloc for every table. Its constructor does the work and ends the process.
 *
 *   BENCH='MEASURE TABLE KEYS HASH'     HASH is siphash or cheap; see `measures` below */
#include "contenders.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

int mallctl(const char *name, void *value, size_t *size, void *new_value, size_t new_size);

static const struct contender *table;
static size_t count;

/* Outside the allocator, so that it neither counts nor disturbs. */
static void *map(size_t bytes) {
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    require(memory != MAP_FAILED, "mmap failed");
    return memory;
}

static struct key *make_keys(uint64_t state) {
    struct key *keys = map(count * sizeof *keys);
    for (size_t i = 0; i < count; i++) {
        keys[i].words[0] = next_random(&state) << 32;
        keys[i].words[0] |= next_random(&state);
        keys[i].words[1] = i;
    }
    return keys;
}

static void shuffle(struct key *keys) {
    static uint64_t state = 99;
    for (size_t i = count; i > 1; i--) {
        struct key *other = &keys[next_random(&state) * i >> 32];
        const struct key last = keys[i - 1];
        keys[i - 1] = *other;
        *other = last;
    }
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

/* Nanoseconds a key. Every call must give `expected`. */
static double time_each(bool (*operation)(const struct key *), const struct key *keys, size_t n,
                        bool expected) {
    size_t hits = 0;
    const double start = nanoseconds();
    for (size_t i = 0; i < n; i++) {
        hits += operation(&keys[i]);
    }
    const double elapsed = nanoseconds() - start;
    require(hits == (expected ? n : 0), "a table gave a wrong answer");
    return elapsed / (double)n;
}

static void time_lookups(struct key *keys) {
    publish("absent", time_each(table->find, make_keys(2), count, false));
    shuffle(keys);
    publish("present", time_each(table->find, keys, count, true));
}

static void operations(struct key *keys) {
    const double heap = heap_bytes();
    table->create();
    publish("insert", time_each(table->insert, keys, count, true));
    if (table->settle) {
        table->settle();
    }
    publish("bytes", (heap_bytes() - heap) / (double)count);
    time_lookups(keys);
    if (table->find_many) {
        shuffle(keys);
        const double start = nanoseconds();
        require(table->find_many(keys, count) == count, "a batch gave a wrong answer");
        publish("batched", (nanoseconds() - start) / (double)count);
    }
    shuffle(keys);
    publish("delete", time_each(table->remove, keys, count, true));
}

/* The same inserts are timed twice, and each keeps its better time: a resize recurs at the same
 * key, and an interruption does not. */
static void slowest_insert(struct key *keys) {
    float *times = map(count * sizeof *times);
    float slowest = 0;
    for (int pass = 0; pass < 2; pass++) {
        table->create();
        double before = nanoseconds();
        for (size_t i = 0; i < count; i++) {
            require(table->insert(&keys[i]), "an insert failed");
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
static void overload(struct key *keys, bool by_guard) {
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
        publish("insert", time_each(table->insert, &keys[FIXED_BUCKETS], rest, true));
    }
    const hvdict_stats stats = hvdict_get_stats(our_dict);
    require(stats.size == FIXED_BUCKETS && stats.refused == (by_guard ? rest : 0), "it grew");
}

static void held_by_guard(struct key *keys) {
    overload(keys, true);
    time_lookups(keys);
}

static void never_asking(struct key *keys) {
    overload(keys, false);
}

__attribute__((constructor)) static void run(void) {
    static const struct {
        const char *name;
        void (*measure)(struct key *keys);
    } measures[] = {{"operations", operations},
                    {"slowest", slowest_insert},
                    {"refused", held_by_guard},
                    {"unasked", never_asking}};
    char *rest = getenv("BENCH");
    const char *words[4];
    for (size_t i = 0; i < 4; i++) {
        require(rest, "BENCH needs four words");
        words[i] = strsep(&rest, " ");
    }
    table = contender_named(words[1]);
    count = strtoul(words[2], NULL, 10);
    cheap_hash = strcmp(words[3], "cheap") == 0;
    for (size_t i = 0; table && i < sizeof measures / sizeof *measures; i++) {
        if (strcmp(words[0], measures[i].name) == 0) {
            measures[i].measure(make_keys(1));
            _exit(0);
        }
    }
    require(false, "unknown table or measure");
}
