#include "core/next.h"

#include "platform/loader.h"

struct hv_next hv_next;

void *hv_allocator_symbol(const char *name) {
    void *address = hv_next_symbol(name);
    return hv_same_object((uintptr_t)address, (uintptr_t)hv_next.malloc) ? address : NULL;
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
    hv_next.free = hv_next_allocator_function("free");
    hv_next.usable_size = hv_next_allocator_function("malloc_usable_size");
    hv_next.calloc = hv_next_allocator_function("calloc");
    hv_next.realloc = hv_next_allocator_function("realloc");
    hv_next.memalign = hv_next_allocator_function("memalign");
    hv_next.aligned_alloc = hv_next_allocator_function("aligned_alloc");
    hv_next.posix_memalign = hv_next_allocator_function("posix_memalign");
    hv_next.malloc = hv_next_allocator_function("malloc");
    hv_next.chroot = hv_next_symbol("chroot");
    hv_next.fork = hv_next_symbol("fork");
    hv_next.exit = hv_next_symbol("_exit");
    hv_next.register_atfork = hv_next_symbol("__register_atfork");
    hv_next.is_glibc = allocator_is_glibc();
    if (!hv_next.is_glibc) {
        hv_next.free_sized = hv_allocator_symbol("free_sized");
        hv_next.free_aligned_sized = hv_allocator_symbol("free_aligned_sized");
        hv_next.is_jemalloc = hv_allocator_symbol("mallctl") != NULL;
        hv_next.sanitizer_owns = hv_allocator_symbol("__sanitizer_get_ownership");
        hv_next.sanitizer_ignore = hv_allocator_symbol("__lsan_ignore_object");
    }
    if (!hv_next.is_glibc && (hv_next.mallocx = hv_allocator_symbol("mallocx"))) {
        hv_next.rallocx = hv_allocator_symbol("rallocx");
        hv_next.xallocx = hv_allocator_symbol("xallocx");
        hv_next.dallocx = hv_allocator_symbol("dallocx");
        hv_next.sdallocx = hv_allocator_symbol("sdallocx");
    }
    if (hv_next.is_glibc || !hv_allocator_symbol("strdup")) {
        hv_next.strdup = hv_next_symbol("strdup");
        hv_next.strndup = hv_next_symbol("strndup");
    }
}
