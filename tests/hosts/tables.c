/* Plays out allocation patterns that are, or only resemble, hash-table resizes.
 * Usage: tables CASE. */
#include <heapvise.h>

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define KIB ((size_t)1024)
#define SITE static __attribute__((noinline))

static void *kept[64];
static size_t kept_count;

static char *keep(char *block) {
    kept[kept_count++] = block;
    return block;
}

SITE char *zeroed(size_t size) {
    char *block = calloc(size / 8, 8);
    if (!block) {
        exit(3);
    }
    return block;
}

SITE char *keys_table(size_t size) {
    return zeroed(size);
}

SITE char *expiry_table(size_t size) {
    static volatile int calls; /* or the compiler would merge it with its twin */
    calls++;
    return zeroed(size);
}

SITE char *table_from_elsewhere(size_t size) {
    return calloc(1, size);
}

static char *replace(char *old, char *new) {
    free(old);
    return new;
}

SITE char *grow_keys_to(size_t most) {
    char *table = NULL;
    for (size_t size = 32; size <= most; size *= 2) {
        table = replace(table, keys_table(size));
    }
    return table;
}

static void doubling(void) {
    free(grow_keys_to(256 * KIB));
}

static void other_site(void) {
    char *first = keys_table(512 * KIB);
    free(replace(first, table_from_elsewhere(1024 * KIB)));
}

/* Both tables double before either old one goes, and they go in the other order. */
static void twins(void) {
    char *keys = NULL;
    char *expiry = NULL;
    for (size_t size = 4 * KIB; size <= 128 * KIB; size *= 2) {
        char *new_keys = keys_table(size);
        char *new_expiry = expiry_table(size);
        expiry = replace(expiry, new_expiry);
        keys = replace(keys, new_keys);
    }
    free(keys);
    free(expiry);
}

/* A small table appears beside a large one, and both are destroyed. */
static void flush(void) {
    char *keys = keys_table(1024 * KIB);
    char *expiry = expiry_table(8 * KIB);
    keep(malloc(100));
    free(keys);
    free(expiry);
}

static void shrink(void) {
    char *table = keys_table(1024 * KIB);
    keep(expiry_table(32 * KIB));
    free(malloc(4000 * KIB)); /* its entries come and go */
    char *smaller = keys_table(128 * KIB);
    keep(malloc(100));
    free(table);
    keep(smaller);
}

static void shrink_in_one_go(void) {
    char *table = keys_table(1024 * KIB);
    keep(replace(table, keys_table(64 * KIB)));
}

static void killed_in_mid_rehash(void) {
    keep(grow_keys_to(32 * KIB));
    keep(keys_table(64 * KIB));
    raise(SIGKILL);
}

static void buffers(void) {
    char *by_realloc = zeroed(4 * KIB);
    char *by_malloc = NULL;
    char *by_calloc = memset(zeroed(4 * KIB), 'x', 4 * KIB);
    char *odd = NULL;
    for (size_t size = 8 * KIB; size <= 2048 * KIB; size *= 2) {
        by_malloc = replace(by_malloc, malloc(size));
        odd = replace(odd, zeroed(size + 8));
        by_calloc = replace(by_calloc, memcpy(table_from_elsewhere(size), by_calloc, size / 2));
        by_realloc = keep(realloc(by_realloc, size));
    }
    free(by_malloc);
    free(by_calloc);
    free(odd);
}

static void pool(void) {
    for (size_t size = 64 * KIB; size <= 2048 * KIB; size *= 2) {
        keep(zeroed(size));
    }
    for (size_t i = 0; i < kept_count; i++) {
        free(kept[i]);
    }
}

static void scratch(void) {
    for (size_t i = 0; i < 20; i++) {
        free(zeroed(64 * KIB << i % 4));
    }
}

SITE char *prime_table(char *old, size_t buckets, bool in_place) {
    return in_place ? realloc(old, buckets * 8) : replace(old, malloc(buckets * 8));
}

static void grow_by_primes(bool in_place) {
    static const size_t primes[] = {10007, 20011, 40009};
    char *table = NULL;
    for (size_t i = 0; i < 3; i++) {
        table = prime_table(table, primes[i], in_place);
    }
    free(table);
}

static void primes(void) {
    grow_by_primes(false);
}

static void primes_in_place(void) {
    grow_by_primes(true);
}

/* Grows 64 to 128 KiB with used + new table `short_by` bytes under 90% of 10 MiB. */
static void grow_near_the_guard(size_t short_by) {
    char *table = grow_keys_to(64 * KIB);
    char line[64];
    snprintf(line, sizeof line, "pressure=%zu",
             9 * KIB * KIB - 128 * KIB - short_by - heapvise_used());
    if (heapvise_set("maxmemory=10mb") != HEAPVISE_OK || heapvise_set(line) != HEAPVISE_OK) {
        exit(4);
    }
    keep(replace(table, keys_table(128 * KIB)));
}

static void under_the_guard(void) {
    grow_near_the_guard(1);
}

static void on_the_guard(void) {
    grow_near_the_guard(0);
}

static void thousands(void) {
    for (int i = 0; i < 3000; i++) {
        free(grow_keys_to(64 * KIB));
    }
    on_the_guard();
}

#define CASE(name) \
    { #name, name }

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {CASE(doubling),
                 CASE(other_site),
                 CASE(twins),
                 CASE(flush),
                 CASE(shrink),
                 CASE(shrink_in_one_go),
                 CASE(killed_in_mid_rehash),
                 CASE(buffers),
                 CASE(pool),
                 CASE(scratch),
                 CASE(primes),
                 CASE(primes_in_place),
                 CASE(under_the_guard),
                 CASE(on_the_guard),
                 CASE(thousands)};
    for (size_t i = 0; argc == 2 && i < sizeof cases / sizeof *cases; i++) {
        if (strcmp(argv[1], cases[i].name) == 0) {
            cases[i].run();
            return 0;
        }
    }
    return 2;
}
