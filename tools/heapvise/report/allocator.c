#include "report/allocator.h"

#include "base/elf_file.h"
#include "base/error.h"

#include <stdio.h>
#include <string.h>

struct signature {
    const char *symbol; /* defined by the allocator */
    /* A message that betrays it in a stripped file. It is kept in halves, or this tool would hold
     * it too. */
    const char *message[2];
    struct linked_allocator allocator;
};

/* The most telling come first. */
static const struct signature signatures[] = {
    {"__asan_init",
     {NULL, NULL},
     {"AddressSanitizer", "Rebuild it with -shared-libasan (clang), or without -static-libasan."}},
    {"je_malloc",
     {"<jemalloc>", ": Error "},
     {"jemalloc", "Rebuild it with the system's allocator or a shared jemalloc; for Redis and "
                  "Valkey, `make distclean && make MALLOC=libc`."}},
    {"tc_malloc",
     {"tcmalloc", ": allocation failed"},
     {"tcmalloc", "Rebuild it with the system's allocator or a shared tcmalloc."}},
    {"mi_malloc",
     {"mimalloc", ": warning: "},
     {"mimalloc", "Rebuild it with the system's allocator or a shared mimalloc."}},
    {"malloc",
     {NULL, NULL},
     {"its own malloc", "Rebuild it with the system's allocator, or with its own as a shared "
                        "library."}},
};

/* Each of these returns the index of the first signature found, or `best` if that is lower. */

static size_t match_symbols(Elf *elf, const GElf_Shdr *header, Elf_Data *data, size_t best) {
    GElf_Sym symbol;
    for (int i = 0; gelf_getsym(data, i, &symbol); i++) {
        if (symbol.st_shndx == SHN_UNDEF || GELF_ST_TYPE(symbol.st_info) != STT_FUNC) {
            continue;
        }
        const char *name = elf_strptr(elf, header->sh_link, symbol.st_name);
        for (size_t k = 0; name && k < best; k++) {
            if (strcmp(name, signatures[k].symbol) == 0) {
                best = k;
            }
        }
    }
    return best;
}

static size_t match_messages(const Elf_Data *data, size_t best) {
    for (size_t k = 0; data && data->d_buf && k < best; k++) {
        const char *const *halves = signatures[k].message;
        char message[64];
        if (halves[0]) {
            const int length = snprintf(message, sizeof message, "%s%s", halves[0], halves[1]);
            best = memmem(data->d_buf, data->d_size, message, (size_t)length) ? k : best;
        }
    }
    return best;
}

const struct linked_allocator *linked_allocator_find(const char *path) {
    struct elf_file file;
    if (!elf_file_open(&file, path)) {
        return NULL;
    }
    size_t best = HV_COUNT(signatures);
    size_t names = 0;
    elf_getshdrstrndx(file.elf, &names);
    GElf_Shdr header;
    Elf_Scn *constants = NULL;
    bool stripped = true;
    for (Elf_Scn *section = elf_nextscn(file.elf, NULL); gelf_getshdr(section, &header);
         section = elf_nextscn(file.elf, section)) {
        const char *name = elf_strptr(file.elf, names, header.sh_name);
        if (header.sh_type == SHT_SYMTAB || header.sh_type == SHT_DYNSYM) {
            best = match_symbols(file.elf, &header, elf_getdata(section, NULL), best);
            stripped = stripped && header.sh_type != SHT_SYMTAB;
        } else if (name && strcmp(name, ".rodata") == 0) {
            constants = section;
        }
    }
    if (stripped && constants) {
        best = match_messages(elf_rawdata(constants, NULL), best);
    }
    elf_file_close(&file);
    return best < HV_COUNT(signatures) ? &signatures[best].allocator : NULL;
}
