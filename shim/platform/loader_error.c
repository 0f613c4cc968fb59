/* Since glibc 2.34, a thread-local variable points to the record, and is NULL if there is no error.
 * Before that a pthread key did, and a thread's first loader call made the record, with calloc. */
#include "platform/loader_error.h"

#include "platform/compiler.h"

#include <dlfcn.h>
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>

/* Room for the older kind of record, which takes 32 bytes. All zeros mean that there is no error.
 */
struct hv_loader_error {
    uint64_t words[8];
};

/* Takes the place of the program's record, so that hiding that one never costs an allocation. */
static __thread struct hv_loader_error spare;

/* How far glibc's variable is from `spare`, which is the same on every thread; or 0. */
static uintptr_t variable_offset;

static bool has_key;
static pthread_key_t key;

static struct hv_loader_error **variable(void) {
    return (struct hv_loader_error **)((uintptr_t)&spare + variable_offset);
}

/* A lookup that succeeds clears the error. dlerror() would too, but it takes gettext's lock, which
 * the caller of malloc may hold. */
void hv_loader_error_clear(void) {
    (void)dlsym(RTLD_NEXT, "malloc");
}

/* The loader's key is the one that a loader call fills again if it is emptied. */
static bool is_loaders_key(pthread_key_t candidate) {
    const void *value = pthread_getspecific(candidate);
    if (!value || pthread_setspecific(candidate, NULL) != 0) {
        return false;
    }
    hv_loader_error_clear();
    void *made = pthread_getspecific(candidate);
    (void)pthread_setspecific(candidate, value);
    const bool filled = made != NULL;
    free(made);
    return filled;
}

void hv_loader_error_init(void) {
    const void *address = dlsym(RTLD_NEXT, "__libc_dlerror_result");
    if (address) {
        variable_offset = (uintptr_t)address - (uintptr_t)&spare;
        return;
    }
    hv_loader_error_clear();
    while (key < PTHREAD_KEYS_MAX && !(has_key = is_loaders_key(key))) {
        key++;
    }
}

/* Returns the thread's record, and puts another in its place. */
static struct hv_loader_error *exchange(struct hv_loader_error *record) {
    struct hv_loader_error *old = NULL;
    if (variable_offset) {
        old = *variable();
        *variable() = record;
    } else if (has_key) {
        old = pthread_getspecific(key);
        (void)pthread_setspecific(key, record);
    }
    return old;
}

struct hv_loader_error *hv_loader_error_hide(void) {
    return exchange(has_key ? &spare : NULL);
}

void hv_loader_error_restore(struct hv_loader_error *hidden) {
    hv_loader_error_clear();
    (void)exchange(hidden);
}
