#include "platform/loader.h"

#include "platform/glibc.h"
#include "platform/machine.h"
#include "platform/syscall.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <gnu/lib-names.h>
#include <limits.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* glibc's struct dl_find_object, which older headers lack. */
struct found_object {
    uint64_t flags;
    uintptr_t start, end;
    const struct link_map *map;
    uintptr_t eh_frame_hdr;
    uint64_t reserved[7];
};

/* _dl_find_object(), or NULL before glibc 2.35. */
static int (*find_object)(uintptr_t address, struct found_object *found);

struct hv_loader_visit hv_loader_enter(void) {
    const enum hv_mode mode = hv_self.mode;
    hv_self.mode = HV_MODE_LOADING;
    return (struct hv_loader_visit){mode, hv_loader_error_hide()};
}

void hv_loader_leave(struct hv_loader_visit visit) {
    hv_loader_error_restore(visit.pending_error);
    hv_self.mode = visit.mode;
}

void *hv_next_symbol(const char *name) {
    void *address = dlsym(RTLD_NEXT, name);
    if (!address) {
        hv_loader_error_clear();
    }
    return address;
}

void hv_loader_init(void) {
    /* Before glibc 2.34 dlsym allocates, which starts an allocator that is in the program. jemalloc
     * then needs the thread's character tables, which a preinit function lacks. This sets them. */
    if (!hv_libc_is_ready()) {
        (void)uselocale(uselocale((locale_t)0));
    }
    hv_loader_error_init();
    find_object = hv_next_symbol("_dl_find_object");
    if (!find_object) {
        hv_link_maps_init();
    }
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
        hv_loader_error_clear();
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

/* Since the hook ceased to work, dlsym has not found glibc's own definition of it. */
bool hv_program_hooks_glibc(uintptr_t function) {
    if (!hv_is_shadowed("malloc") ||
        !hv_same_object(function, (uintptr_t)hv_next_symbol("gnu_get_libc_version")) ||
        !hv_same_object(function, (uintptr_t)hv_next_symbol("__malloc_hook"))) {
        return false;
    }
    const uintptr_t *hook = dlsym(RTLD_DEFAULT, "__malloc_hook");
    return hook && hv_same_object(*hook, (uintptr_t)dlsym(RTLD_DEFAULT, "malloc"));
}

void *hv_libc_symbol(const char *name) {
    const struct hv_loader_visit visit = hv_loader_enter();
    void *libc = dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
    void *address = libc ? dlsym(libc, name) : NULL;
    hv_loader_leave(visit);
    return address;
}

/* The loader may know the shim by a link to it, in another folder. */
static const char *carried_path(const char *name, char path[static PATH_MAX]) {
    struct hv_mapping shim;
    if (!hv_loader_find((uintptr_t)carried_path, &shim) || !realpath(shim.map->l_name, path)) {
        return NULL;
    }
    char *file = basename(path);
    const size_t room = (size_t)(&path[PATH_MAX] - file);
    const bool fits = (size_t)snprintf(file, room, "heapvise/private-%s", name) < room;
    return fits && hv_syscall(SYS_faccessat, AT_FDCWD, (long)path, F_OK, 0) == 0 ? path : NULL;
}

void *hv_loader_open(const char *name, int flags) {
    char path[PATH_MAX];
    const char *carried = carried_path(name, path);
    return dlopen(carried ? carried : name, flags | RTLD_LOCAL);
}

bool hv_loader_find(uintptr_t address, struct hv_mapping *mapping) {
    if (!find_object) {
        return hv_link_maps_find(address, mapping);
    }
    struct found_object found;
    if (find_object(address, &found) != 0) {
        return false;
    }
    *mapping = (struct hv_mapping){found.map, found.start, found.end, found.eh_frame_hdr};
    return true;
}

bool hv_loader_mentions(const struct link_map *map, const char *name) {
    uintptr_t names = 0;
    size_t size = 0;
    for (const ElfW(Dyn) *entry = map->l_ld; entry->d_tag != DT_NULL; entry++) {
        names = entry->d_tag == DT_STRTAB ? entry->d_un.d_ptr : names;
        size = entry->d_tag == DT_STRSZ ? entry->d_un.d_val : size;
    }
    /* The loader adds the file's bias to that address, unless it is in read-only memory. */
    names += names < map->l_addr ? map->l_addr : 0;
    return names && memmem((const char *)names, size, name, strlen(name) + 1);
}

bool hv_same_object(uintptr_t a, uintptr_t b) {
    struct hv_mapping first;
    struct hv_mapping second;
    return hv_loader_find(a, &first) && hv_loader_find(b, &second) && first.map == second.map;
}

bool hv_is_loader(uintptr_t address) {
    return hv_same_object(address, _r_debug.r_brk);
}
