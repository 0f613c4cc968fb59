/* All twenty forms are built on the C allocator, as the C++ runtime's own are. That keeps them on
 * one heap and counts each once, where jemalloc, tcmalloc or mimalloc would bypass malloc.
 *
 * A program may replace some forms with its own, and expects the runtime's other forms to lead to
 * them. Then the shim steps aside, and counts only the malloc calls underneath. */
#include "intercept/new.h"

#include "control/attached.h"
#include "core/next.h"
#include "intercept/new_forms.h"
#include "intercept/serve.h"
#include "intercept/start.h"
#include "platform/loader.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>

/* A function of the C++ runtime that `caller` uses, which a C program may have loaded privately
 * with a plug-in. With `own`, the runtime's definition even if the shim has one too. */
static void *runtime_function(const char *name, uintptr_t caller, bool own) {
    const struct hv_loader_visit visit = hv_loader_enter();
    void *function = dlsym(RTLD_DEFAULT, own ? HV_GET_NEW_HANDLER : name);
    Dl_info object;
    if ((own || !function) && dladdr(function ? function : (const void *)caller, &object)) {
        void *handle = dlopen(object.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
        function = handle ? dlsym(handle, name) : NULL;
        if (handle) {
            (void)dlclose(handle);
        }
    }
    hv_loader_leave(visit);
    return function;
}

struct new_call {
    struct hv_request request;
    const struct hv_cxx_runtime *runtime;
};

static hv_new_handler *current_handler(const struct new_call *call) {
    hv_new_handler *(*get)(void) =
        runtime_function(HV_GET_NEW_HANDLER, call->request.origin.pc, false);
    get = get ? get : call->runtime->get_new_handler;
    return get ? get() : NULL;
}

static _Noreturn void throw_bad_alloc(const struct new_call *call) {
    const uintptr_t caller = call->request.origin.pc;
    void (*const raise)(void) = runtime_function("_ZSt17__throw_bad_allocv", caller, false);
    errno = ENOMEM;
    if (raise) {
        raise();
    }
    /* A runtime that is linked into its user may lack that function, but its operator new can
     * throw.
     */
    __typeof__(_Znwm) *own_new = call->runtime->throwing_new;
    if (!own_new) {
        own_new = runtime_function("_Znwm", caller, true);
    }
    if (own_new && own_new != _Znwm) {
        (void)own_new(HV_HOPELESS_SIZE);
    }
    hv_complain("operator new failed, and there is no C++ runtime to throw std::bad_alloc");
    abort();
}

/* Set while a failed nothrow call carries on in the throwing form. */
static __thread const struct new_call *resumed;

static void *retry_or_throw(const struct new_call *call) {
    for (;;) {
        hv_new_handler *const handler = current_handler(call);
        if (!handler) {
            throw_bad_alloc(call);
        }
        handler();
        void *block = hv_serve(&call->request);
        if (block) {
            return block;
        }
    }
}

/* The new-handler may throw, and C can't catch. The runtime's own nothrow form can: it calls the
 * throwing form, which is the shim's, inside a try block. */
static void *retry_or_null(const struct new_call *call) {
    const uintptr_t caller = call->request.origin.pc;
    __typeof__(_ZnwmRKSt9nothrow_t) *const catching =
        current_handler(call) ? runtime_function("_ZnwmRKSt9nothrow_t", caller, true) : NULL;
    void *block = NULL;
    if (catching) {
        resumed = call;
        block = catching(call->request.size, NULL);
        resumed = NULL;
    }
    if (!block) {
        errno = ENOMEM;
    }
    return block;
}

static void *allocate(const struct hv_allocator *allocator, const struct hv_cxx_runtime *runtime,
                      size_t size, size_t alignment, bool throws, struct hv_origin origin) {
    if (resumed) {
        const struct new_call *call = resumed;
        resumed = NULL;
        return retry_or_throw(call);
    }
    const struct new_call call = {
        .request = {.allocator = allocator,
                    .call = HV_CALL_NEW,
                    .size = size,
                    .alignment = alignment,
                    .forward = alignment ? hv_forward_memalign : hv_forward_malloc,
                    .origin = origin},
        .runtime = runtime,
    };
    void *block = hv_serve(&call.request);
    if (block) {
        return block;
    }
    return throws ? retry_or_throw(&call) : retry_or_null(&call);
}

HV_INLINE void *try_common_path(struct hv_allocator *allocator, size_t size, size_t alignment) {
    return alignment || resumed ? NULL : hv_common_allocate(allocator, size, false);
}

void *hv_new_serve(struct hv_allocator *allocator, const struct hv_cxx_runtime *runtime,
                   size_t size, size_t alignment, bool throws, struct hv_origin origin) {
    void *block = try_common_path(allocator, size, alignment);
    return block ? block : allocate(allocator, runtime, size, alignment, throws, origin);
}

/* The operators below serve programs whose C++ runtime the loader knows. */
static const struct hv_cxx_runtime no_stand_ins;

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define DEFINE_NEW(name, parameters, arguments, alignment, throws)                                 \
    HV_EXPORT void *name parameters {                                                              \
        hv_ensure_started();                                                                       \
        if (HV_UNLIKELY(hv_new_yield_to.name)) {                                                   \
            return hv_new_yield_to.name arguments;                                                 \
        }                                                                                          \
        void *block = try_common_path(&hv_next.heap, size, alignment);                             \
        return block                                                                               \
                   ? block                                                                         \
                   : allocate(&hv_next.heap, &no_stand_ins, size, alignment, throws, HV_CALLER()); \
    }

#define DEFINE_DELETE(name, parameters, arguments) \
    HV_EXPORT void name parameters {               \
        if (HV_UNLIKELY(hv_new_yield_to.name)) {   \
            hv_new_yield_to.name arguments;        \
        } else {                                   \
            hv_free(&hv_next.heap, block);         \
        }                                          \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

NEW_FORMS(DEFINE_NEW)
DELETE_FORMS(DEFINE_DELETE)
