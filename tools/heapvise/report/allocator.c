#include "report/allocator.h"

#include "base/elf_file.h"
#include "base/error.h"

#include <stdio.h>
#include <string.h>

enum {
    /* The C library's own buffers, which reach the shim from any program, stay well below this. */
    REAL_HEAP = 256 << 10,
    /* Stacks, data and freed blocks explain up to RESIDENT_FACTOR * peak + RESIDENT_BASE. */
    RESIDENT_FACTOR = 4,
    RESIDENT_BASE = 8 << 20,
};

struct signature {
    const char *symbol; /* defined by the allocator */
    /* A message that betrays it in a stripped file. It is kept in halves, or this tool would hold
     * it too. */
    const char *message[2];
    const char *name;
};

/* The most telling come first. */
enum {
    SANITIZER,
    JEMALLOC,
    TCMALLOC,
    MIMALLOC,
    OWN_MALLOC,
};

static const struct signature signatures[] = {
    [SANITIZER] = {"__asan_init", {NULL, NULL}, "AddressSanitizer"},
    [JEMALLOC] = {"je_malloc", {"<jemalloc>", ": Error "}, "jemalloc"},
    [TCMALLOC] = {"tc_malloc", {"tcmalloc", ": allocation failed"}, "tcmalloc"},
    [MIMALLOC] = {"mi_malloc", {"mimalloc", ": warning: "}, "mimalloc"},
    [OWN_MALLOC] = {"malloc", {NULL, NULL}, "its own malloc"},
};

/* What an executable's file shows. */
struct contents {
    size_t signature; /* the first that it has, or the count of them */
    bool exports_allocator;
    bool imports_malloc;
    bool is_python;
    bool stripped;
};

static void read_symbols(Elf *elf, const GElf_Shdr *header, Elf_Data *data,
                         struct contents *contents) {
    GElf_Sym symbol;
    for (int i = 0; gelf_getsym(data, i, &symbol); i++) {
        const char *name = elf_strptr(elf, header->sh_link, symbol.st_name);
        if (name && symbol.st_shndx == SHN_UNDEF) {
            contents->imports_malloc |= strcmp(name, "malloc") == 0;
        } else if (name && GELF_ST_TYPE(symbol.st_info) == STT_FUNC) {
            contents->is_python |= strcmp(name, "PyMem_RawMalloc") == 0;
            for (size_t k = 0; k < HV_COUNT(signatures); k++) {
                if (strcmp(name, signatures[k].symbol) == 0) {
                    contents->signature = k < contents->signature ? k : contents->signature;
                    contents->exports_allocator |= header->sh_type == SHT_DYNSYM;
                }
            }
        }
    }
}

/* The index of the first signature whose message is in `data`, or `best` if that is lower. */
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

static struct contents read_contents(const char *path) {
    struct contents contents = {.signature = HV_COUNT(signatures)};
    struct elf_file file;
    if (!elf_file_open(&file, path)) {
        return contents;
    }
    size_t names = 0;
    elf_getshdrstrndx(file.elf, &names);
    GElf_Shdr header;
    Elf_Scn *constants = NULL;
    contents.stripped = true;
    for (Elf_Scn *section = elf_nextscn(file.elf, NULL); gelf_getshdr(section, &header);
         section = elf_nextscn(file.elf, section)) {
        const char *name = elf_strptr(file.elf, names, header.sh_name);
        if (header.sh_type == SHT_SYMTAB || header.sh_type == SHT_DYNSYM) {
            read_symbols(file.elf, &header, elf_getdata(section, NULL), &contents);
            contents.stripped &= header.sh_type != SHT_SYMTAB;
        } else if (name && strcmp(name, ".rodata") == 0) {
            constants = section;
        }
    }
    if (contents.stripped && constants) {
        contents.signature = match_messages(elf_rawdata(constants, NULL), contents.signature);
    }
    elf_file_close(&file);
    return contents;
}

/* Holding an allocator is not using it. A program is believed to use malloc when it calls malloc
 * itself, the shim saw a real heap, and that heap explains its resident memory. */
static enum allocator_use judge_use(struct contents contents, uint64_t peak, uint64_t resident) {
    if (!contents.imports_malloc || contents.exports_allocator) {
        return ALLOCATOR_INSTEAD;
    }
    /* Python 3.13 and later hold mimalloc as one choice for their object pools. Those pools come
     * from mmap with any choice, and the warning about resident memory covers them. */
    if (contents.is_python && contents.signature == MIMALLOC) {
        return ALLOCATOR_NONE;
    }
    const bool explained =
        resident <= RESIDENT_BASE || (resident - RESIDENT_BASE) / RESIDENT_FACTOR <= peak;
    return peak >= REAL_HEAP && explained ? ALLOCATOR_BESIDE : ALLOCATOR_INSTEAD;
}

/* A copy of the shim's record of `path`, with its texts ended. Returns false if there is none. */
static bool find_record(const struct hv_block *block, const char *path,
                        struct hv_allocator_record *record) {
    for (uint32_t i = 0; i < hv_bounded(block->allocator_count, HV_ALLOCATORS_MAX); i++) {
        if (strncmp(block->allocators[i].executable, path, HV_NAME_MAX) == 0) {
            *record = block->allocators[i];
            record->name[sizeof record->name - 1] = '\0';
            record->obstacle[sizeof record->obstacle - 1] = '\0';
            return true;
        }
    }
    return false;
}

/* For an allocator that the shim did not recognise, but the file's contents give away. */
static const char *obstacle_in(struct contents contents, const struct hv_allocator_record *record) {
    if (contents.signature == SANITIZER) {
        return "it can be reached only as a shared library; rebuild with -shared-libasan (clang), "
               "or "
               "without -static-libasan";
    }
    if (contents.signature < OWN_MALLOC && contents.stripped) {
        return "no symbol names its functions; " HV_KEEP_SYMBOLS;
    }
    if (*record->obstacle) {
        return record->obstacle;
    }
    return contents.signature == MIMALLOC
               ? "it follows mimalloc only where that is the program's malloc"
               : "its functions are not those of jemalloc, tcmalloc or mimalloc";
}

static struct linked_allocator describe(enum allocator_use use, const char *name,
                                        const char *obstacle) {
    struct linked_allocator allocator = {.use = use};
    snprintf(allocator.name, sizeof allocator.name, "%s", name);
    snprintf(allocator.obstacle, sizeof allocator.obstacle, "%s", obstacle);
    return allocator;
}

struct linked_allocator linked_allocator_judge(const struct hv_block *block, const char *path,
                                               uint64_t peak, uint64_t resident) {
    struct hv_allocator_record record = {0};
    const bool recorded = find_record(block, path, &record);
    if (*record.name) {
        return describe(*record.obstacle ? ALLOCATOR_INSTEAD : ALLOCATOR_NONE, record.name,
                        record.obstacle);
    }
    const struct contents contents = read_contents(path);
    if (contents.signature == HV_COUNT(signatures)) {
        return describe(recorded ? ALLOCATOR_INSTEAD : ALLOCATOR_NONE, "an allocator",
                        record.obstacle);
    }
    return describe(recorded ? ALLOCATOR_INSTEAD : judge_use(contents, peak, resident),
                    signatures[contents.signature].name, obstacle_in(contents, &record));
}
