#include "stack/elf.h"

#include <elf.h>
#include <string.h>

static struct hv_bytes slice(struct hv_bytes whole, uint64_t offset, uint64_t size) {
    if (offset > whole.size || size > whole.size - offset || !size) {
        return (struct hv_bytes){0};
    }
    return (struct hv_bytes){&whole.start[offset], size};
}

static const Elf64_Ehdr *header_of(struct hv_bytes image) {
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)slice(image, 0, sizeof *header).start;
    return header && memcmp(header->e_ident, ELFMAG, SELFMAG) == 0 &&
                   header->e_ident[EI_CLASS] == ELFCLASS64
               ? header
               : NULL;
}

static const Elf64_Shdr *section_at(struct hv_bytes image, size_t index) {
    const Elf64_Ehdr *header = header_of(image);
    if (!header || index >= header->e_shnum) {
        return NULL;
    }
    return (const Elf64_Shdr *)slice(image, header->e_shoff + index * sizeof(Elf64_Shdr),
                                     sizeof(Elf64_Shdr))
        .start;
}

static struct hv_bytes contents(struct hv_bytes image, const Elf64_Shdr *section) {
    return section && section->sh_type != SHT_NOBITS
               ? slice(image, section->sh_offset, section->sh_size)
               : (struct hv_bytes){0};
}

static const char *string_at(struct hv_bytes strings, uint64_t offset) {
    return offset < strings.size && memchr(&strings.start[offset], '\0', strings.size - offset)
               ? (const char *)&strings.start[offset]
               : NULL;
}

static uint64_t padded(uint64_t size) {
    return (size + 3) & ~UINT64_C(3);
}

static struct hv_bytes build_id_among(struct hv_bytes notes) {
    const Elf64_Nhdr *note = NULL;
    for (uint64_t at = 0; (note = (const Elf64_Nhdr *)slice(notes, at, sizeof *note).start);) {
        const struct hv_bytes owner = slice(notes, at + sizeof *note, note->n_namesz);
        at += sizeof *note + padded(note->n_namesz);
        if (note->n_type == NT_GNU_BUILD_ID && owner.size == sizeof ELF_NOTE_GNU &&
            memcmp(owner.start, ELF_NOTE_GNU, owner.size) == 0) {
            return slice(notes, at, note->n_descsz);
        }
        at += padded(note->n_descsz);
    }
    return (struct hv_bytes){0};
}

struct hv_bytes hv_elf_build_id(struct hv_bytes image) {
    const Elf64_Ehdr *header = header_of(image);
    struct hv_bytes id = {0};
    for (size_t i = 0; header && i < header->e_phnum && !id.size; i++) {
        const Elf64_Phdr *segment =
            (const Elf64_Phdr *)slice(image, header->e_phoff + i * sizeof *segment, sizeof *segment)
                .start;
        if (segment && segment->p_type == PT_NOTE) {
            id = build_id_among(slice(image, segment->p_offset, segment->p_filesz));
        }
    }
    return id;
}

const char *hv_elf_debug_link(struct hv_bytes image) {
    const Elf64_Shdr *section = NULL;
    for (size_t i = 0; (section = section_at(image, i)); i++) {
        const struct hv_bytes names =
            contents(image, section_at(image, header_of(image)->e_shstrndx));
        const char *name = string_at(names, section->sh_name);
        if (name && strcmp(name, ".gnu_debuglink") == 0) {
            return string_at(contents(image, section), 0);
        }
    }
    return NULL;
}

static const Elf64_Shdr *section_of_type(struct hv_bytes image, uint32_t type) {
    const Elf64_Shdr *section = section_at(image, 0);
    for (size_t i = 1; section && section->sh_type != type; i++) {
        section = section_at(image, i);
    }
    return section;
}

bool hv_elf_has_symtab(struct hv_bytes image) {
    return section_of_type(image, SHT_SYMTAB) != NULL;
}

/* The nearest name below an address is often another function's, so the size must cover it. */
static bool covers(const Elf64_Sym *symbol, uint64_t address) {
    return address - symbol->st_value < symbol->st_size && symbol->st_shndx != SHN_UNDEF &&
           (ELF64_ST_TYPE(symbol->st_info) == STT_FUNC ||
            ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC);
}

const char *hv_elf_next_function(struct hv_elf_search *search) {
    const struct hv_bytes image = search->image;
    const Elf64_Shdr *section = NULL;
    for (; (section = section_at(image, search->section)); search->section++, search->symbol = 0) {
        if (section->sh_type != SHT_SYMTAB && section->sh_type != SHT_DYNSYM) {
            continue;
        }
        const struct hv_bytes table = contents(image, section);
        const struct hv_bytes names = contents(image, section_at(image, section->sh_link));
        const Elf64_Sym *symbols = (const Elf64_Sym *)table.start;
        for (size_t i = search->symbol; i < table.size / sizeof *symbols; i++) {
            const char *name =
                covers(&symbols[i], search->address) ? string_at(names, symbols[i].st_name) : NULL;
            if (name) {
                search->symbol = i + 1;
                return name;
            }
        }
    }
    return NULL;
}

struct hv_elf_symbols hv_elf_best_symbols(struct hv_bytes image) {
    const Elf64_Shdr *section = section_of_type(image, SHT_SYMTAB);
    section = section ? section : section_of_type(image, SHT_DYNSYM);
    if (!section) {
        return (struct hv_elf_symbols){0};
    }
    const struct hv_bytes table = contents(image, section);
    return (struct hv_elf_symbols){table, contents(image, section_at(image, section->sh_link)),
                                   table.size / sizeof(Elf64_Sym)};
}

bool hv_elf_step_functions(const struct hv_elf_symbols *symbols, size_t *index,
                           struct hv_elf_function *function) {
    while (*index < symbols->count) {
        const Elf64_Sym *symbol = &((const Elf64_Sym *)symbols->table.start)[(*index)++];
        const unsigned type = ELF64_ST_TYPE(symbol->st_info);
        const unsigned visibility = ELF64_ST_VISIBILITY(symbol->st_other);
        const bool is_code = symbol->st_shndx != SHN_UNDEF && symbol->st_shndx != SHN_ABS &&
                             (type == STT_FUNC || type == STT_GNU_IFUNC || type == STT_NOTYPE);
        const char *name = is_code ? string_at(symbols->names, symbol->st_name) : NULL;
        if (name) {
            *function = (struct hv_elf_function){
                .name = name,
                .address = symbol->st_value,
                .size = symbol->st_size,
                .is_public = ELF64_ST_BIND(symbol->st_info) != STB_LOCAL &&
                             (visibility == STV_DEFAULT || visibility == STV_PROTECTED),
                .is_indirect = type == STT_GNU_IFUNC,
            };
            return true;
        }
    }
    return false;
}

bool hv_elf_name_is(const char *symbol, const char *name) {
    while (*name && *symbol == *name) {
        symbol++;
        name++;
    }
    return !*name && (!*symbol || *symbol == '@');
}
