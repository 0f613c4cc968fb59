#include "subject.h"

#include <stdlib.h>

void *take(size_t size) {
    void *volatile block = malloc(size);
    return block;
}

bool can_take(size_t size) {
    void *block = take(size);
    const bool taken = block != NULL;
    free(block);
    return taken;
}

static __attribute__((noinline)) char *take_second(void) {
    char *volatile block = (char *)malloc(200);
    return block;
}

bool use_pair(enum bug bug) {
    void *first = take(100);
    if (!first) {
        return false;
    }
    char *second = take_second();
    if (!second && bug == TRUSTS_RETRY) {
        second = take_second();
    }
    const bool used = second || bug == USES_SECOND || bug == TRUSTS_RETRY;
    if (used) {
        *(volatile char *)second = 1;
    }
    if (used || bug != LEAKS_FIRST) {
        free(first);
    }
    free(second);
    return used;
}
