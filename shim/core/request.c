#include "core/request.h"

#include "core/next.h"

void *hv_forward_malloc(const struct hv_request *request) {
    return hv_next.malloc(request->size);
}

void *hv_forward_calloc(const struct hv_request *request) {
    return hv_next.calloc(1, request->size);
}

void *hv_forward_realloc(const struct hv_request *request) {
    return hv_next.realloc(request->old, request->size);
}

void *hv_forward_memalign(const struct hv_request *request) {
    return hv_next.memalign(request->alignment, request->size);
}
