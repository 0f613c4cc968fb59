/* What comes after the shim in link order: the functions that really serve the program. */
#ifndef HV_CORE_NEXT_H
#define HV_CORE_NEXT_H

#include "core/allocator.h"

#include <sys/types.h>

#pragma GCC visibility push(hidden)

typedef void hv_fork_handler(void);

struct hv_next {
    struct hv_allocator heap;
    /* NULL when the allocator brings its own, which would bypass malloc. */
    char *(*strdup)(const char *text);
    char *(*strndup)(const char *text, size_t most);
    /* The wrapped functions that are not the allocator's. */
    pid_t (*fork)(void);
    int (*register_atfork)(hv_fork_handler *before, hv_fork_handler *parent, hv_fork_handler *child,
                           void *library);
    void (*exit)(int status);
    int (*chroot)(const char *path);
};

extern struct hv_next hv_next;

/* The allocator that a call to malloc reaches. It is hv_next.heap again, unless the program defines
 * malloc ahead of the shim. Such a program still gets the shim's version of each function that it
 * leaves out, such as reallocarray, and those must work on the program's heap. */
extern struct hv_allocator hv_first;

/* Fills in both, except for register_atfork. Call in HV_MODE_LOADING. */
void hv_next_resolve(void);

#pragma GCC visibility pop

#endif
