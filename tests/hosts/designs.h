/* Shared by the programs that fill a real hash table. Each prints a line "OLD_BYTES NEW_BYTES"
 * whenever its table says that it has grown. */
#ifndef TESTS_HOSTS_DESIGNS_H
#define TESTS_HOSTS_DESIGNS_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    KEYS = 120000
};

static inline uint64_t key_for(uint64_t number) {
    for (int round = 0; round < 3; round++) {
        number = (number + 1) * UINT64_C(0xd1342543de82ef95);
        number ^= number >> 29;
    }
    return number | 4; /* never one of the small values that designs reserve */
}

/* It writes without stdio, which would allocate. */
static inline void table_has(size_t bytes) {
    static size_t known;
    if (known && bytes != known) {
        char line[48];
        const int length = snprintf(line, sizeof line, "%zu %zu\n", known, bytes);
        if (write(STDOUT_FILENO, line, (size_t)length) != length) {
            abort();
        }
    }
    known = bytes;
}

#endif
