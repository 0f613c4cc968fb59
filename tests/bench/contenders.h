/* The hash tables under comparison, behind one interface. Each keeps its own copy of every key. */
#ifndef TESTS_BENCH_CONTENDERS_H
#define TESTS_BENCH_CONTENDERS_H

#include "bench.h"

#include <hvdict.h>

enum {
    USUAL_KEY_LENGTH = 16,
    LONGEST_KEY = 128
};

/* A key is `key_length` bytes, 8 at the least, and its first 8 serve as its value. */
extern size_t key_length;

/* One table exists at a time. Each operation returns whether the key was added, found or removed.
 */
struct contender {
    const char *name;
    void (*create)(void);
    bool (*insert)(const void *key);
    bool (*find)(const void *key);
    bool (*remove)(const void *key);
    void (*settle)(void); /* finishes any incremental rehash; may be NULL */
    void (*destroy)(void);
    void (*reserve)(size_t keys); /* starts an incremental rehash; may be NULL */
    size_t (*find_many)(const char *keys, size_t count); /* may be NULL */
};

const struct contender *contender_named(const char *name);

/* Gives every table a bare multiply for its hash, in place of the dict's SipHash-1-3.
 * Like khash, it needs keys of the usual length. */
extern bool cheap_hash;

/* For the "hvdict" contender: what its next create() uses, and the dict that it made. */
extern hvdict_config our_config;
extern hvdict *our_dict;

#endif
