/* The hash tables under comparison, behind one interface. Each keeps its own copy of every key. */
#ifndef TESTS_BENCH_CONTENDERS_H
#define TESTS_BENCH_CONTENDERS_H

#include "bench.h"

#include <hvdict.h>

struct key {
    uint64_t words[2];
};

/* One table exists at a time. Each operation returns whether the key was added, found or removed.
 */
struct contender {
    const char *name;
    void (*create)(void);
    bool (*insert)(const struct key *key);
    bool (*find)(const struct key *key);
    bool (*remove)(const struct key *key);
    void (*settle)(void); /* finishes any incremental rehash; may be NULL */
    void (*destroy)(void);
    size_t (*find_many)(const struct key *keys, size_t count); /* may be NULL */
};

const struct contender *contender_named(const char *name);

/* Gives every table a bare multiply for its hash, in place of the dict's SipHash-1-3. */
extern bool cheap_hash;

/* For the "hvdict" contender: what its next create() uses, and the dict that it made. */
extern hvdict_config our_config;
extern hvdict *our_dict;

#endif
