/* Code under test, with and without bugs. These sources are valid as both C and C++. */
#ifndef SUBJECT_H
#define SUBJECT_H

#include <stdbool.h>
#include <stddef.h>

enum bug {
    NO_BUG,
    LEAKS_FIRST,  /* when the second allocation fails */
    USES_SECOND,  /* without checking it */
    TRUSTS_RETRY, /* takes a second try for granted */
};

/* Allocates 100 bytes, then 200 in take_second(), and frees both. Returns whether it could. */
bool use_pair(enum bug bug);

/* malloc, where the optimiser can't remove it. */
void *take(size_t size);
bool can_take(size_t size);

#endif
