/* The loader keeps a list with one *node*, a struct link_map, for each loaded file. The public way
 * to read it, dl_iterate_phdr(), takes a lock. Another thread may hold that lock while it waits for
 * the caller of malloc, and a fork may leave it held for ever. So the list is read with no lock:
 *
 *  - It starts with the files that came with the program. Those nodes never change.
 *  - Any later node may be freed at any moment, by a dlclose in another thread. So the kernel
 * copies it for us, and a bad pointer gives an error in place of a crash.
 *  - A copy may thus be stale, or not be of a node at all. The node that we want is different: its
 *    file stays loaded, so it stays on the list and does not change. A match therefore counts only
 *    if the node is on the list, and reads the same a second time.
 *  - A bad copy may also lead a walk past that node. So "not found" counts only when two walks in a
 *    row have seen the same list.
 *
 * Nothing waits for the loader to finish a change, so a child may be forked in the middle of one.
 */
#include "platform/link_maps.h"

#include "platform/memory.h"
#include "platform/syscall.h"

#include <errno.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    NODE_SIZE_MAX = 1024, /* how far into a node its private fields are looked for */
    NODES_MAX = 16384,    /* ends a walk that bad copies have led into a circle */
    WALKS_MAX = 64,
    HINTS = 256,
    HINT_SPAN = 64 * 1024,
};

/* Two runs of fields in the private part of a node. */
struct extent {
    uintptr_t start, end;
};

struct headers {
    const ElfW(Phdr) * first;
    uintptr_t entry_point;
    ElfW(Half) count;
};

struct node {
    struct link_map public;
    struct extent extent;
    struct headers headers;
};

/* Where those runs are in a node, or 0 if they were not found. */
static size_t extent_offset, headers_offset;

static const struct link_map *last_permanent;

/* The node that last held an address in each span. It is only a guess, and is checked like any
 * other match, so threads need no order among their reads and writes. */
static const struct link_map *_Atomic hints[HINTS];

/* ---- Learning the layout ---- */

/* The linker's name for the start of the file that this code is in. */
extern const ElfW(Ehdr) __ehdr_start __attribute__((visibility("hidden")));

/* The layout differs between versions, but we know what our own node must hold. */
static void learn_offsets(const struct link_map *own) {
    const uintptr_t start = (uintptr_t)&__ehdr_start;
    const ElfW(Phdr) *first = (const ElfW(Phdr) *)(start + __ehdr_start.e_phoff);
    uintptr_t end = 0;
    for (const ElfW(Phdr) *header = first; header < &first[__ehdr_start.e_phnum]; header++) {
        end = header->p_type == PT_LOAD ? own->l_addr + header->p_vaddr + header->p_memsz : end;
    }
    for (size_t at = sizeof *own; at < NODE_SIZE_MAX && !extent_offset; at += sizeof(uintptr_t)) {
        const struct extent *extent = (const struct extent *)((uintptr_t)own + at);
        const struct headers *headers = (const struct headers *)((uintptr_t)own + at);
        if (headers->first == first && headers->count == __ehdr_start.e_phnum) {
            headers_offset = at;
        } else if (headers_offset && extent->start == start && extent->end - end < HV_PAGE) {
            extent_offset = at;
        }
    }
}

void hv_link_maps_init(void) {
    for (const struct link_map *map = _r_debug.r_map; map; map = map->l_next) {
        if (map->l_ld == _DYNAMIC) {
            learn_offsets(map);
        }
        last_permanent = map;
    }
}

/* ---- Copying a node ---- */

enum {
    NODE_PIECES = 3
};

/* Lists what to copy from a node, in the order of struct node. */
static void list_pieces(const struct link_map *map, struct iovec pieces[static NODE_PIECES]) {
    const uintptr_t at = (uintptr_t)map;
    pieces[0] = (struct iovec){(void *)at, sizeof *map};
    pieces[1] = (struct iovec){(void *)(at + extent_offset), sizeof(struct extent)};
    pieces[2] = (struct iovec){(void *)(at + headers_offset), sizeof(struct headers)};
}

static void copy_directly(const struct iovec *pieces, size_t count, void *copy) {
    for (size_t i = 0; i < count; i++) {
        copy = mempcpy(copy, pieces[i].iov_base, pieces[i].iov_len);
    }
}

/* Copies pieces that may not be mapped, to fill `copy`. */
static bool copy_safely(const struct iovec *pieces, size_t count, struct iovec copy) {
    const long thread = hv_syscall(SYS_gettid, 0, 0, 0, 0); /* the first one may have ended */
    const long copied = syscall(SYS_process_vm_readv, thread, &copy, 1L, pieces, count, 0L);
    if (copied >= 0 || errno == EFAULT) {
        return copied == (long)copy.iov_len;
    }
    /* A sandbox forbids that call. Asking first leaves only an instant for a page to go away. */
    for (size_t i = 0; i < count; i++) {
        const uintptr_t start = (uintptr_t)pieces[i].iov_base;
        if (!hv_page_is_readable(start) || !hv_page_is_readable(start + pieces[i].iov_len - 1)) {
            return false;
        }
    }
    copy_directly(pieces, count, copy.iov_base);
    return true;
}

static bool copy_node(const struct link_map *map, struct node *node) {
    struct iovec pieces[NODE_PIECES];
    list_pieces(map, pieces);
    return copy_safely(pieces, NODE_PIECES, (struct iovec){node, sizeof *node});
}

/* ---- Matching ---- */

static bool holds(struct extent extent, uintptr_t address) {
    return extent.start <= address && address < extent.end;
}

static bool is_confirmed_match(const struct link_map *map, const struct node *node,
                               uintptr_t address) {
    if (!holds(node->extent, address) || !holds(node->extent, (uintptr_t)node->public.l_ld)) {
        return false;
    }
    struct {
        const struct link_map *link; /* the one that leads to this node, if it is on the list */
        struct node node;
    } again;
    const uintptr_t link = (uintptr_t)node->public.l_prev + offsetof(struct link_map, l_next);
    struct iovec pieces[1 + NODE_PIECES] = {{(void *)link, sizeof link}};
    list_pieces(map, &pieces[1]);
    return copy_safely(pieces, 1 + NODE_PIECES, (struct iovec){&again, sizeof again}) &&
           again.link == map && again.node.public.l_addr == node->public.l_addr &&
           again.node.extent.start == node->extent.start &&
           again.node.extent.end == node->extent.end &&
           again.node.headers.first == node->headers.first &&
           again.node.headers.count == node->headers.count;
}

/* Returns false if `address` is in a gap between the file's segments, where anything may be. */
static bool describe(const struct link_map *map, const struct node *node, uintptr_t address,
                     struct hv_mapping *mapping) {
    *mapping = (struct hv_mapping){map, node->extent.start, node->extent.end, 0};
    bool inside = false;
    for (size_t i = 0; i < node->headers.count; i++) {
        const ElfW(Phdr) *header = &node->headers.first[i];
        const uintptr_t start = node->public.l_addr + header->p_vaddr;
        inside |= header->p_type == PT_LOAD && address - start < header->p_memsz;
        mapping->eh_frame_hdr = header->p_type == PT_GNU_EH_FRAME ? start : mapping->eh_frame_hdr;
    }
    return inside;
}

static bool find_permanent(uintptr_t address, struct hv_mapping *mapping) {
    for (const struct link_map *map = _r_debug.r_map;; map = map->l_next) {
        if (holds(*(const struct extent *)((uintptr_t)map + extent_offset), address)) {
            struct node node;
            struct iovec pieces[NODE_PIECES];
            list_pieces(map, pieces);
            copy_directly(pieces, NODE_PIECES, &node);
            if (describe(map, &node, address, mapping)) {
                return true;
            }
        }
        if (map == last_permanent) {
            return false;
        }
    }
}

/* Walks the later nodes once. Returns the match, or else NULL and a hash of what it saw. The hash
 * is 0 if the walk proves nothing. */
static const struct link_map *walk(uintptr_t address, struct node *node, uint64_t *hash) {
    const struct link_map *map = __atomic_load_n(&last_permanent->l_next, __ATOMIC_RELAXED);
    uint64_t seen = 1;
    bool doubtful = false;
    for (size_t count = 0; map && count < NODES_MAX && copy_node(map, node); count++) {
        if (is_confirmed_match(map, node, address)) {
            return map;
        }
        doubtful |= holds(node->extent, address); /* perhaps its neighbour was being removed */
        seen = (seen ^ (uintptr_t)map ^ node->extent.start << 16) * UINT64_C(0x9e3779b97f4a7c15);
        map = node->public.l_next;
    }
    *hash = map || doubtful ? 0 : seen | 1;
    return NULL;
}

static const struct link_map *find_later(uintptr_t address, struct node *node) {
    const size_t slot = address / HINT_SPAN % HINTS;
    const struct link_map *map = HV_LOAD(hints[slot]);
    if (map && copy_node(map, node) && is_confirmed_match(map, node, address)) {
        return map;
    }
    uint64_t hash = 0;
    for (int walks = 0; walks < WALKS_MAX; walks++) {
        const uint64_t previous = hash;
        if ((map = walk(address, node, &hash))) {
            HV_STORE(hints[slot], map);
            return map;
        }
        if (hash && hash == previous) {
            break;
        }
    }
    return NULL;
}

bool hv_link_maps_find(uintptr_t address, struct hv_mapping *mapping) {
    if (!extent_offset || !address) {
        return false;
    }
    if (find_permanent(address, mapping)) {
        return true;
    }
    const int saved_errno = errno;
    struct node node;
    const struct link_map *map = find_later(address, &node);
    errno = saved_errno;
    return map && describe(map, &node, address, mapping);
}
