#include "next.h"

#include "stack/objects.h"

#include <dlfcn.h>
#include <link.h>

struct hv_next hv_next;
alignas(max_align_t) unsigned char hv_arena[HV_ARENA_SIZE];

/* A lookup that succeeds clears the error. dlerror() would too, but it takes gettext's lock, which
 * the caller of malloc may hold. */
static void clear_loader_error(void) {
    (void)dlsym(RTLD_NEXT, "malloc");
}

/* From the thread pointer to glibc's variable for the pending error, or 0 if it has none by the
 * expected name. Any loader call frees that error, even while dlerror() is busy formatting it. */
static ptrdiff_t error_offset;

static void **pending_error(void) {
    return (void **)((char *)__builtin_thread_pointer() + error_offset);
}

struct hv_loader_visit hv_loader_enter(void) {
    struct hv_loader_visit visit = {.mode = hv_self.mode};
    hv_self.mode = HV_MODE_LOADING;
    if (error_offset) {
        visit.pending_error = *pending_error();
        *pending_error() = NULL;
    }
    return visit;
}

void hv_loader_leave(struct hv_loader_visit visit) {
    clear_loader_error();
    if (error_offset) {
        *pending_error() = visit.pending_error;
    }
    hv_self.mode = visit.mode;
}

void *hv_next_symbol(const char *name) {
    void *address = dlsym(RTLD_NEXT, name);
    if (!address) {
        clear_loader_error();
    }
    return address;
}

void *hv_allocator_symbol(const char *name) {
    void *address = hv_next_symbol(name);
    return hv_same_object((uintptr_t)address, (uintptr_t)hv_next.malloc) ? address : NULL;
}

bool hv_is_shadowed(const char *name) {
    void *first = dlsym(RTLD_DEFAULT, name);
    if (!first) {
        clear_loader_error();
        return false;
    }
    if (hv_same_object((uintptr_t)first, (uintptr_t)hv_is_shadowed)) {
        return false;
    }
    /* A program that is not position-independent may only hold a stub that leads to the shim. */
    Dl_info info;
    ElfW(Sym) *symbol = NULL;
    return dladdr1(first, &info, (void **)&symbol, RTLD_DL_SYMENT) && symbol &&
           symbol->st_shndx != SHN_UNDEF;
}

static bool allocator_is_glibc(void) {
    if (!hv_same_object((uintptr_t)hv_next.malloc,
                        (uintptr_t)hv_next_symbol("gnu_get_libc_version"))) {
        return false;
    }
    void *sample = hv_next.malloc(1);
    const bool as_expected = sample && hv_glibc_usable_size(sample) == hv_next.usable_size(sample);
    hv_next.free(sample);
    return as_expected;
}

void hv_next_resolve(void) {
    hv_next.free = hv_next_symbol("free");
    hv_next.usable_size = hv_next_symbol("malloc_usable_size");
    hv_next.calloc = hv_next_symbol("calloc");
    hv_next.realloc = hv_next_symbol("realloc");
    hv_next.memalign = hv_next_symbol("memalign");
    hv_next.aligned_alloc = hv_next_symbol("aligned_alloc");
    hv_next.posix_memalign = hv_next_symbol("posix_memalign");
    hv_next.malloc = hv_next_symbol("malloc");
    hv_next.chroot = hv_next_symbol("chroot");
    hv_next.is_glibc = allocator_is_glibc();
    const char *error = hv_next_symbol("__libc_dlerror_result");
    error_offset = error ? error - (char *)__builtin_thread_pointer() : 0;
    if (!hv_next.is_glibc) {
        hv_next.is_jemalloc = hv_allocator_symbol("mallctl") != NULL;
        hv_next.sanitizer_owns = hv_allocator_symbol("__sanitizer_get_ownership");
        hv_next.sanitizer_ignore = hv_allocator_symbol("__lsan_ignore_object");
    }
    if (hv_next.is_glibc || !hv_allocator_symbol("strdup")) {
        hv_next.strdup = hv_next_symbol("strdup");
        hv_next.strndup = hv_next_symbol("strndup");
    }
}

void *hv_arena_allocate(size_t size, size_t alignment) {
    static _Atomic size_t taken;
    if (size > HV_ARENA_SIZE || alignment > HV_ARENA_SIZE || (alignment & (alignment - 1))) {
        return NULL;
    }
    if (alignment < alignof(max_align_t)) {
        alignment = alignof(max_align_t);
    }
    const size_t span = sizeof size + alignment + size;
    size_t start = taken;
    do {
        if (start + span > HV_ARENA_SIZE) {
            return NULL;
        }
    } while (!atomic_compare_exchange_weak(&taken, &start, start + span));
    size_t *block =
        (size_t *)(((uintptr_t)&hv_arena[start] + sizeof size + alignment - 1) & ~(alignment - 1));
    block[-1] = size;
    return block;
}

size_t hv_arena_size(const void *block) {
    return ((const size_t *)block)[-1];
}
