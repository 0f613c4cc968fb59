#include "request.h"

#include "call.h"
#include "decide.h"
#include "ledger.h"
#include "scope.h"
#include "select.h"
#include "stack/objects.h"
#include "tables.h"

#include <errno.h>
#include <string.h>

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

static void *move_out_of_arena(const struct hv_request *request) {
    struct hv_request fresh = *request;
    fresh.old = NULL;
    fresh.forward = hv_forward_malloc;
    void *block = request->size ? hv_serve(&fresh) : NULL;
    if (block) {
        const size_t old_size = hv_arena_size(request->old);
        memcpy(block, request->old, old_size < request->size ? old_size : request->size);
    }
    return block;
}

/* The loader's own bookkeeping is reachable only in ways that LeakSanitizer can't see. It excuses
 * blocks that the loader asked for, but now finds the shim asking instead. */
static void excuse_loader_block(const struct hv_request *request, const void *block) {
    if (hv_next.sanitizer_ignore && hv_is_loader(request->origin.pc)) {
        hv_next.sanitizer_ignore(block);
    }
}

/* Makes the real call, and counts its result. Returns false if the block had to be given back. */
static bool carry_out(struct hv_call_facts *call, void **result) {
    const struct hv_request *request = call->request;
    /* Another thread may be handed the old address as soon as the allocator has it back. */
    const struct hv_ledger_entry entry =
        request->old ? hv_ledger_remove(request->old) : (struct hv_ledger_entry){0};
    const uint32_t table = request->old ? hv_tables_begin_resize(request->old) : HV_NONE;
    void *block = request->forward(request);
    const int forward_errno = errno;
    const bool old_gone = request->old && (block || request->size == 0);
    const uint64_t size = block ? hv_usable_size(block) : 0;
    const bool stands =
        hv_account_commit(call->reserved, (int64_t)size - (old_gone ? (int64_t)call->old_size : 0),
                          block && !request->old && call->reserved);
    if (!stands) {
        hv_next.free(block);
        return false;
    }
    if (entry.address && !old_gone) {
        hv_ledger_restore(&entry);
    }
    if (call->is_table || table != HV_NONE) {
        hv_tables_end_call(call, table, block, size);
    }
    if (block) {
        hv_ledger_add(call, &entry, block, size);
        excuse_loader_block(request, block);
    }
    *result = block;
    errno = forward_errno;
    return true;
}

static void *serve_host(const struct hv_request *request) {
    /* The stack is left unset: clearing it would cost more than the rest. */
    struct hv_call_facts call;
    memset(&call, 0, offsetof(struct hv_call_facts, stack));
    call.request = request;
    call.old_size = request->old ? hv_usable_size(request->old) : 0;
    /* realloc(p, 0) is a free, and a free can't fail. */
    const bool frees = request->old && request->size == 0;
    call.exempt = frees || (hv_self.scope && hv_scope_exempts(&call));
    call.is_table = !call.exempt && hv_looks_like_table(&call);
    void *block = NULL;
    do {
        if (hv_decide_failure(&call)) {
            errno = ENOMEM;
            return NULL;
        }
    } while (!carry_out(&call, &block));
    return block;
}

void *hv_serve(const struct hv_request *request) {
    if (HV_UNLIKELY(request->size == HV_HOPELESS_SIZE)) {
        errno = ENOMEM;
        return NULL;
    }
    if (HV_UNLIKELY(request->old && hv_in_arena(request->old))) {
        return move_out_of_arena(request);
    }
    if (HV_UNLIKELY(hv_self.mode == HV_MODE_LOADING || !hv_can_start()) && !request->old) {
        void *block = hv_arena_allocate(request->size, request->alignment);
        if (block || (hv_self.mode == HV_MODE_LOADING && !hv_next.malloc)) {
            return block;
        }
    }
    const int saved_errno = errno;
    if (!hv_enter()) {
        return request->forward(request);
    }
    void *block = serve_host(request);
    hv_leave();
    if (block || (request->old && request->size == 0)) {
        errno = saved_errno;
    }
    return block;
}

bool hv_retire(void *block) {
    if (!block || hv_in_arena(block)) {
        return false;
    }
    const int saved_errno = errno;
    if (hv_enter()) {
        const uint64_t size = hv_usable_size(block);
        (void)hv_ledger_remove(block);
        hv_tables_release(block);
        hv_account_release(size);
        hv_leave();
    }
    errno = saved_errno;
    return hv_next.free != NULL;
}

void hv_free_otherwise(void *block) {
    if ((!hv_next.is_glibc && hv_common_retire(block, false)) || hv_retire(block)) {
        const enum hv_mode mode = hv_self.mode;
        hv_self.mode = HV_MODE_INSIDE;
        hv_next.free(block);
        hv_self.mode = mode;
    }
}
