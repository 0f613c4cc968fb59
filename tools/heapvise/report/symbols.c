#include "report/symbols.h"

#include "base/elf_file.h"
#include "base/error.h"
#include "base/text.h"

#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <inttypes.h>
#include <libiberty/demangle.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

enum {
    MAX_INLINED = 64,
    MAX_NESTING = 256,
};

struct symbols_module {
    struct symbols_module *next;
    char *path;
    Dwfl *session;
    Dwfl_Module *module; /* NULL if the file is missing or unreadable */
    json_t *frames;      /* by offset */
};

struct source_line {
    const char *file;
    int line;
};

/* The functions that hold an address, outermost first. */
struct function_chain {
    Dwarf_Die functions[MAX_INLINED];
    size_t count;
};

/* ---- Opening modules ---- */

static bool has_checksum(int fd, GElf_Word expected) {
    unsigned char chunk[1 << 16];
    uLong sum = crc32(0, NULL, 0);
    for (ssize_t size; (size = read(fd, chunk, sizeof chunk)) > 0;) {
        sum = crc32(sum, chunk, (uInt)size);
    }
    return sum == expected && lseek(fd, 0, SEEK_SET) == 0;
}

/* Looks by build id, then by debug link. libdw's standard search would go on to the network. */
static int find_debug_file(Dwfl_Module *module, void **user, const char *name, Dwarf_Addr base,
                           const char *path, const char *link, GElf_Word checksum, char **found) {
    static const struct {
        const char *before, *after;
    } places[] = {{"", ""}, {"", ".debug/"}, {"/usr/lib/debug", ""}};

    int fd = dwfl_build_id_find_debuginfo(module, user, name, base, path, link, checksum, found);
    for (size_t i = 0; fd < 0 && path && link && i < HV_COUNT(places); i++) {
        char candidate[PATH_MAX];
        snprintf(candidate, sizeof candidate, "%s%.*s%s%s", places[i].before,
                 (int)(base_name(path) - path), path, places[i].after, link);
        fd = open_regular_file(candidate);
        if (fd >= 0 && !has_checksum(fd, checksum)) {
            close(fd);
            fd = -1;
        }
    }
    return fd;
}

/* libdw cannot return from some failed allocations. Its own way out is status 1: findings. */
__attribute__((noreturn)) static void leave_for_lack_of_memory(void) {
    fputs("heapvise: out of memory\n", stderr);
    exit(EXIT_TOOL_ERROR);
}

static void module_free(struct symbols_module *entry) {
    dwfl_end(entry->session);
    json_decref(entry->frames);
    free(entry->path);
    free(entry);
}

static struct symbols_module *module_open(struct symbols *symbols, const char *path) {
    static const Dwfl_Callbacks callbacks = {.find_debuginfo = find_debug_file};
    struct symbols_module *entry;
    for (entry = symbols->modules; entry; entry = entry->next) {
        if (strcmp(entry->path, path) == 0) {
            return entry;
        }
    }
    entry = calloc(1, sizeof *entry);
    if (!entry) {
        return NULL;
    }
    entry->path = strdup(path);
    entry->frames = json_object();
    entry->session = dwfl_begin(&callbacks);
    if (!entry->path || !entry->frames || !entry->session) {
        module_free(entry);
        return NULL;
    }
    const int fd = open_regular_file(path);
    if (fd >= 0) {
        entry->module = dwfl_report_elf(entry->session, path, path, fd, 0, true);
        if (!entry->module) {
            close(fd);
        }
    }
    dwfl_report_end(entry->session, NULL, NULL);
    entry->next = symbols->modules;
    symbols->modules = entry;
    return entry;
}

static bool is_same_build(Dwfl_Module *module, const struct code_address *address) {
    const unsigned char *id;
    GElf_Addr where;
    const int size = dwfl_module_build_id(module, &id, &where);
    if (size <= 0 || address->build_id_size == 0) {
        return size <= 0 && address->build_id_size == 0;
    }
    /* The recorded id may have been cut short. */
    return (size_t)size >= address->build_id_size &&
           memcmp(id, address->build_id, address->build_id_size) == 0;
}

/* ---- Reading them ---- */

static const char *symbol_at(Dwfl_Module *module, Dwarf_Addr pc) {
    GElf_Off offset;
    GElf_Sym symbol;
    const char *name = dwfl_module_addrinfo(module, pc, &offset, &symbol, NULL, NULL, NULL);
    return name && offset < symbol.st_size ? name : NULL;
}

static Dwarf_Die *unit_at(Dwfl_Module *module, Dwarf_Addr pc, Dwarf_Addr *bias) {
    Dwarf *dwarf = dwfl_module_getdwarf(module, bias);
    if (!dwarf) {
        return NULL;
    }
    dwarf_new_oom_handler(dwarf, leave_for_lack_of_memory);
    Dwarf_Die *unit = dwfl_module_addrdie(module, pc, bias);
    if (unit && dwarf_haspc(unit, pc - *bias) > 0) {
        return unit;
    }
    /* clang writes no index of addresses. */
    unit = NULL;
    while ((unit = dwfl_module_nextcu(module, unit, bias)) && dwarf_haspc(unit, pc - *bias) <= 0) {
    }
    return unit;
}

/* Unlike dwarf_getscopes(), this copes with functions inlined across units at link time. */
static bool find_functions(Dwarf_Die *parent, Dwarf_Addr pc, int depth,
                           struct function_chain *chain) {
    Dwarf_Die child;
    if (depth == MAX_NESTING || dwarf_child(parent, &child) != 0) {
        return false;
    }
    do {
        const int tag = dwarf_tag(&child);
        const bool function = tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine;
        if (function && dwarf_haspc(&child, pc) > 0) {
            if (chain->count < MAX_INLINED) {
                chain->functions[chain->count++] = child;
                find_functions(&child, pc, depth + 1, chain);
            }
            return true;
        }
        if (tag != DW_TAG_inlined_subroutine && find_functions(&child, pc, depth + 1, chain)) {
            return true;
        }
    } while (dwarf_siblingof(&child, &child) == 0);
    return false;
}

static bool is_mangled(const char *name) {
    return name && name[0] == '_' && name[1] == 'Z';
}

/* A mangled name says most; any other linkage name is only an alias. */
static const char *function_name(Dwarf_Die *function, const char *symbol) {
    Dwarf_Attribute attribute;
    const char *linkage =
        dwarf_formstring(dwarf_attr_integrate(function, DW_AT_linkage_name, &attribute));
    if (is_mangled(linkage)) {
        return linkage;
    }
    const char *name = dwarf_diename(function);
    return is_mangled(symbol) || !name ? symbol : name;
}

static struct source_line line_at(Dwarf_Die *unit, Dwarf_Addr pc) {
    struct source_line place = {0};
    Dwarf_Line *line = dwarf_getsrc_die(unit, pc);
    if (line && dwarf_lineno(line, &place.line) == 0) {
        place.file = dwarf_linesrc(line, NULL, NULL);
    }
    return place;
}

static struct source_line line_of_call(Dwarf_Die *unit, Dwarf_Die *inlined) {
    Dwarf_Attribute attribute;
    Dwarf_Word file;
    Dwarf_Word line;
    Dwarf_Files *files;
    if (dwarf_formudata(dwarf_attr(inlined, DW_AT_call_file, &attribute), &file) != 0 ||
        dwarf_formudata(dwarf_attr(inlined, DW_AT_call_line, &attribute), &line) != 0 ||
        dwarf_getsrcfiles(unit, &files, NULL) != 0) {
        return (struct source_line){0};
    }
    return (struct source_line){dwarf_filesrc(files, file, NULL, NULL), (int)line};
}

/* ---- Frames ---- */

static json_t *text_or_null(const char *text) {
    return text ? text_to_json(text, SIZE_MAX) : json_null();
}

static json_t *function_to_json(const char *name) {
    if (!name) {
        return json_null();
    }
    char *readable = is_mangled(name) ? cplus_demangle_v3(name, DMGL_PARAMS | DMGL_ANSI) : NULL;
    json_t *json = readable ? text_or_null(readable) : text_to_json(name, strcspn(name, "@"));
    free(readable);
    return json;
}

static bool append_frame(json_t *frames, const struct code_address *address, const char *function,
                         struct source_line place, bool inlined) {
    json_t *frame = json_pack(
        "{so so sI so so sb}", "function", function_to_json(function), "module",
        text_or_null(address->module), "offset", (json_int_t)(address->offset & INT64_MAX), "file",
        text_or_null(place.file), "line", place.line > 0 ? json_integer(place.line) : json_null(),
        "inlined", inlined);
    return json_array_append_new(frames, frame) == 0;
}

static bool describe(Dwfl_Module *module, const struct code_address *address, json_t *frames) {
    const Dwarf_Addr pc = address->offset - 1; /* inside the call, not after it */
    const char *symbol = symbol_at(module, pc);
    struct function_chain chain = {.count = 0};
    struct source_line place = {0};
    Dwarf_Addr bias;
    Dwarf_Die *unit = unit_at(module, pc, &bias);
    if (unit) {
        find_functions(unit, pc - bias, 0, &chain);
        place = line_at(unit, pc - bias);
    }
    for (; chain.count > 1; chain.count--) {
        Dwarf_Die *inlined = &chain.functions[chain.count - 1];
        if (!append_frame(frames, address, function_name(inlined, NULL), place, true)) {
            return false;
        }
        place = line_of_call(unit, inlined);
    }
    const char *name = chain.count ? function_name(&chain.functions[0], symbol) : symbol;
    return append_frame(frames, address, name, place, false);
}

bool symbols_append(struct symbols *symbols, const struct code_address *address, json_t *stack) {
    struct symbols_module *entry = address->module ? module_open(symbols, address->module) : NULL;
    if (address->module && !entry) {
        return false;
    }
    if (!entry || !entry->module || !is_same_build(entry->module, address)) {
        return append_frame(stack, address, NULL, (struct source_line){0}, false);
    }
    char key[24];
    snprintf(key, sizeof key, "%" PRIx64, address->offset);
    json_t *frames = json_incref(json_object_get(entry->frames, key));
    bool ok = true;
    if (!frames) {
        frames = json_array();
        ok = frames && describe(entry->module, address, frames) &&
             json_object_set(entry->frames, key, frames) == 0;
    }
    ok = ok && json_array_extend(stack, frames) == 0;
    json_decref(frames);
    return ok;
}

void symbols_release(struct symbols *symbols) {
    while (symbols->modules) {
        struct symbols_module *entry = symbols->modules;
        symbols->modules = entry->next;
        module_free(entry);
    }
}
