/* operator new over any allocator. */
#ifndef HV_INTERCEPT_NEW_H
#define HV_INTERCEPT_NEW_H

#include "core/request.h"

#pragma GCC visibility push(hidden)

typedef void hv_new_handler(void);

/* What can stand in for a C++ runtime that the loader does not know, because it is linked into the
 * program. Either may be NULL. */
struct hv_cxx_runtime {
    hv_new_handler *(*get_new_handler)(void);
    void *(*throwing_new)(size_t size); /* one that does not lead back to the shim */
};

/* Tries both paths. On failure it runs the new-handler, and then throws or returns NULL. An
 * alignment of 0 is the default. */
void *hv_new_serve(struct hv_allocator *allocator, const struct hv_cxx_runtime *runtime,
                   size_t size, size_t alignment, bool throws, struct hv_origin origin);

#pragma GCC visibility pop

#endif
