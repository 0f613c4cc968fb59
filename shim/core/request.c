#include "core/request.h"

void *hv_forward_malloc(const struct hv_request *request) {
    return request->allocator->malloc(request->size);
}

void *hv_forward_calloc(const struct hv_request *request) {
    return request->allocator->calloc(1, request->size);
}

void *hv_forward_realloc(const struct hv_request *request) {
    return request->allocator->realloc(request->old, request->size);
}

void *hv_forward_memalign(const struct hv_request *request) {
    return request->allocator->memalign(request->alignment, request->size);
}
