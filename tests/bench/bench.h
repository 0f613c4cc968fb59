/* What the benchmark programs share. Each prints "name value" lines for run.py to read. */
#ifndef TESTS_BENCH_H
#define TESTS_BENCH_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

static inline double nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static inline uint64_t next_random(uint64_t *state) {
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return *state >> 32;
}

static inline void publish(const char *name, double value) {
    dprintf(STDOUT_FILENO, "= %s %.3f\n", name, value);
}

/* A benchmark that did the wrong thing has no figure to give. */
static inline void require(bool condition, const char *what) {
    if (!condition) {
        dprintf(STDERR_FILENO, "benchmark failed: %s\n", what);
        _exit(1);
    }
}

#endif
