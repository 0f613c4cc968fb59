#include "launch/program.h"

#include "base/elf_file.h"
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

/* The kernel's own limits on scripts. */
enum {
    MAX_INTERPRETERS = 4,
    SHEBANG_SIZE = 256,
};

/* The linker's name for this program's ELF header. The shim is built for the same machine. */
extern const ElfW(Ehdr) __ehdr_start;

/* 0 if `path` can be executed, or else why not, as an errno value. */
static int execute_error(const char *path) {
    struct stat file;
    if (stat(path, &file) != 0) {
        return errno;
    }
    if (S_ISDIR(file.st_mode)) {
        return EISDIR;
    }
    return S_ISREG(file.st_mode) && access(path, X_OK) == 0 ? 0 : EACCES;
}

static bool exists_in(const char *folder, size_t length, const char *name, char *path) {
    const int size = length ? snprintf(path, PATH_MAX, "%.*s/%s", (int)length, folder, name)
                            : snprintf(path, PATH_MAX, "./%s", name);
    struct stat file;
    return size < PATH_MAX && stat(path, &file) == 0 && !S_ISDIR(file.st_mode);
}

/* Returns 0 with the program in `path`, or else an errno value. */
static int search(const char *name, const char *first, char path[static PATH_MAX]) {
    if (strchr(name, '/')) {
        snprintf(path, PATH_MAX, "%s", name);
        return execute_error(name);
    }
    if (first && exists_in(first, strlen(first), name, path) && !execute_error(path)) {
        return 0;
    }
    int cause = ENOENT;
    const char *folders = getenv("PATH");
    for (const char *folder = folders ? folders : "/bin:/usr/bin";; folder++) {
        const size_t length = strcspn(folder, ":");
        if (exists_in(folder, length, name, path)) {
            cause = execute_error(path);
        }
        folder += length;
        if (!cause || !*folder) {
            return cause;
        }
    }
}

/* The loader ignores LD_PRELOAD paths in a program that gains privileges. */
static const char *privilege_obstacle(const char *path) {
    struct stat file;
    struct statvfs mount;
    if (stat(path, &file) != 0 || (statvfs(path, &mount) == 0 && (mount.f_flag & ST_NOSUID))) {
        return NULL;
    }
    if ((file.st_mode & S_ISUID) && file.st_uid != getuid()) {
        return "is setuid, so the loader will not preload the shim. Run a copy without that bit";
    }
    if ((file.st_mode & S_ISGID) && (file.st_mode & S_IXGRP) && file.st_gid != getgid()) {
        return "is setgid, so the loader will not preload the shim. Run a copy without that bit";
    }
    if (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0) {
        return "has file capabilities, so the loader will not preload the shim. Run a plain copy";
    }
    return NULL;
}

/* Whether the file has a library name (DT_SONAME). Static programs and the dynamic loader itself
 * both name no loader, and this tells them apart: only the loader has such a name. */
static bool has_soname(Elf *elf, const GElf_Phdr *dynamic) {
    Elf_Data *data =
        elf_getdata_rawchunk(elf, (int64_t)dynamic->p_offset, dynamic->p_filesz, ELF_T_DYN);
    GElf_Dyn entry;
    for (int i = 0; gelf_getdyn(data, i, &entry); i++) {
        if (entry.d_tag == DT_SONAME) {
            return true;
        }
    }
    return false;
}

static bool names_musl(Elf *elf, const GElf_Phdr *loader) {
    const Elf_Data *name =
        elf_getdata_rawchunk(elf, (int64_t)loader->p_offset, loader->p_filesz, ELF_T_BYTE);
    return name && memmem(name->d_buf, name->d_size, "ld-musl", strlen("ld-musl"));
}

static const char *linking_obstacle(Elf *elf) {
    GElf_Ehdr header;
    size_t segments;
    if (!gelf_getehdr(elf, &header) || elf_getphdrnum(elf, &segments) != 0 || segments == 0) {
        return NULL;
    }
    if (header.e_ident[EI_CLASS] == ELFCLASS32 && __ehdr_start.e_ident[EI_CLASS] == ELFCLASS64) {
        return "is a 32-bit program, and the shim is 64-bit. Rebuild it without -m32";
    }
    if (header.e_machine != __ehdr_start.e_machine) {
        return "is built for another kind of processor than the shim";
    }
    for (int i = 0; (size_t)i < segments; i++) {
        GElf_Phdr segment;
        if (!gelf_getphdr(elf, i, &segment)) {
            return NULL;
        }
        if (segment.p_type == PT_INTERP) {
            return names_musl(elf, &segment) ? "is linked with musl, and the shim needs glibc"
                                             : NULL;
        }
        if (segment.p_type == PT_DYNAMIC && has_soname(elf, &segment)) {
            return NULL;
        }
    }
    return "is statically linked, so the shim cannot be preloaded. Rebuild it without -static";
}

/* If `path` is a script, replaces it with the program that its first line leads to. */
static bool follow_shebang(char path[static PATH_MAX]) {
    char line[SHEBANG_SIZE + 1] = {0};
    const int fd = open_regular_file(path);
    if (fd < 0) {
        return false;
    }
    const bool script = read(fd, line, SHEBANG_SIZE) > 2 && line[0] == '#' && line[1] == '!';
    close(fd);
    if (!script) {
        return false;
    }
    line[strcspn(line, "\n")] = '\0';
    char *rest;
    const char *interpreter = strtok_r(line + 2, " \t", &rest);
    if (!interpreter) {
        return false;
    }
    const char *argument = strtok_r(NULL, " \t", &rest);
    if (strcmp(base_name(interpreter), "env") != 0 || !argument ||
        search(argument, NULL, path) != 0) {
        snprintf(path, PATH_MAX, "%s", interpreter);
    }
    return true;
}

static const char *preloading_obstacle(const char *path) {
    const char *obstacle = privilege_obstacle(path);
    struct elf_file file;
    if (!obstacle && elf_file_open(&file, path)) {
        obstacle = linking_obstacle(file.elf);
        elf_file_close(&file);
    }
    return obstacle;
}

enum exit_status program_failure_status(int cause) {
    return cause == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
}

enum exit_status program_locate(const char *name, const char *first, char path[static PATH_MAX],
                                struct hv_error *error) {
    int cause = search(name, first, path);
    if (cause) {
        hv_fail(error, "can't run %.300s: %s", name,
                cause == ENOENT && !strchr(name, '/') ? "not found on PATH" : strerror(cause));
        return program_failure_status(cause);
    }
    char binary[PATH_MAX];
    snprintf(binary, sizeof binary, "%s", path);
    int interpreters = 0;
    while (interpreters < MAX_INTERPRETERS && follow_shebang(binary)) {
        interpreters++;
    }
    cause = execute_error(binary);
    if (cause) {
        hv_fail(error, "can't run %.200s: its interpreter %.200s: %s", path, binary,
                strerror(cause));
        return program_failure_status(cause);
    }
    const char *obstacle = preloading_obstacle(binary);
    if (!obstacle) {
        return EXIT_WELL;
    }
    if (interpreters) {
        hv_fail(error, "can't intercept %.180s: its interpreter %.180s %s", path, binary, obstacle);
    } else {
        hv_fail(error, "can't intercept %.300s: it %s", path, obstacle);
    }
    return EXIT_TOOL_ERROR;
}
