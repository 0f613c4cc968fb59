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

/* A table of symbols. */
struct hv_elf_symbols {
    struct hv_bytes table, names;
    size_t count;
};

/* The full table if there is one, or else the loader's. */
struct hv_elf_symbols hv_elf_best_symbols(struct hv_bytes image);

struct hv_elf_function {
    const char *name;
    uint64_t address, size;
    bool is_public;   /* neither static nor hidden */
    bool is_indirect; /* an ifunc: `address` is that of code which picks the real function */
};

/* Gives the next function that the table defines, or returns false. Start with *index at 0. Labels
 * in assembly code count as functions too. */
bool hv_elf_step_functions(const struct hv_elf_symbols *symbols, size_t *index,
                           struct hv_elf_function *function);

/* Whether a symbol's name is `name`, apart from any version. */
bool hv_elf_name_is(const char *symbol, const char *name);

#endif
