#include "platform/loader.h"

#include "platform/machine.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <string.h>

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

void hv_loader_init(void) {
    const char *error = hv_next_symbol("__libc_dlerror_result");
    error_offset = error ? error - (char *)__builtin_thread_pointer() : 0;
}

static bool is_loaded_before(const void *a, const void *b) {
    struct hv_mapping first;
    struct hv_mapping second;
    if (!hv_loader_find((uintptr_t)a, &first) || !hv_loader_find((uintptr_t)b, &second)) {
        return false;
    }
    const struct link_map *later = first.map->l_next;
    while (later && later != second.map) {
        later = later->l_next;
    }
    return later != NULL;
}

/* A program asks for a function by name and version, but dlsym() sees only default versions.
 * glibc's heap checker, libc_malloc_debug.so, has none, so it must be asked for by version. */
void *hv_next_allocator_function(const char *name) {
    const char *version =
        strcmp(name, "aligned_alloc") == 0 ? HV_GLIBC_ALIGNED_ALLOC : HV_GLIBC_FIRST;
    void *versioned = dlvsym(RTLD_NEXT, name, version);
    void *plain = hv_next_symbol(name);
    return is_loaded_before(versioned, plain) ? versioned : plain;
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

void *hv_libc_symbol(const char *name) {
    const struct hv_loader_visit visit = hv_loader_enter();
    void *libc = dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
    void *address = libc ? dlsym(libc, name) : NULL;
    hv_loader_leave(visit);
    return address;
}

bool hv_loader_find(uintptr_t address, struct hv_mapping *mapping) {
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0) {
        return false;
    }
    *mapping = (struct hv_mapping){found.dlfo_link_map, (uintptr_t)found.dlfo_map_start,
                                   (uintptr_t)found.dlfo_map_end, (uintptr_t)found.dlfo_eh_frame};
    return true;
}

bool hv_same_object(uintptr_t a, uintptr_t b) {
    struct hv_mapping first;
    struct hv_mapping second;
    return hv_loader_find(a, &first) && hv_loader_find(b, &second) && first.map == second.map;
}

bool hv_is_loader(uintptr_t address) {
    return hv_same_object(address, _r_debug.r_brk);
}
