/* One allocator call, in the same form whichever function the program used. */
#ifndef HV_CORE_REQUEST_H
#define HV_CORE_REQUEST_H

#include "control/rule.h"
#include "core/allocator.h"
#include "platform/frame.h"

#pragma GCC visibility push(hidden)

struct hv_request {
    const struct hv_allocator *allocator; /* that made `old`, and will make the new block */
    enum hv_call call;
    size_t size;
    size_t alignment; /* 0 for the default */
    void *old;        /* the block being resized, or NULL */
    size_t extra;     /* for the wrapper's own use, as is `flags` */
    int flags;
    /* Makes the real call. On failure it returns NULL with errno set, and `old` is intact. */
    void *(*forward)(const struct hv_request *request);
    struct hv_origin origin;
};

/* `forward` for the plain calls. */
void *hv_forward_malloc(const struct hv_request *request);
void *hv_forward_calloc(const struct hv_request *request);
void *hv_forward_realloc(const struct hv_request *request);
void *hv_forward_memalign(const struct hv_request *request);

#pragma GCC visibility pop

#endif
