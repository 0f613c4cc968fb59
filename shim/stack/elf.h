/* Reading ELF images, with every offset checked against the bytes at hand. */
#ifndef HV_STACK_ELF_H
#define HV_STACK_ELF_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Empty when `size` is 0. */
struct hv_bytes {
    const unsigned char *start;
    size_t size;
};

struct hv_bytes hv_elf_build_id(struct hv_bytes image);

/* The file name in .gnu_debuglink, or NULL. */
const char *hv_elf_debug_link(struct hv_bytes image);

/* Whether it has a full symbol table, the kind that lists static functions. */
bool hv_elf_has_symtab(struct hv_bytes image);

/* Steps through the functions that cover an address; there may be several names for one.
 * Start with {.image = ..., .address = ...}. */
struct hv_elf_search {
    struct hv_bytes image;
    uint64_t address;
    size_t section, symbol;
};

/* The next name, or NULL. */
const char *hv_elf_next_function(struct hv_elf_search *search);

#endif
