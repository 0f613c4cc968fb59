#include "base/elf_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

int open_regular_file(const char *path) {
    struct stat file;
    if (stat(path, &file) != 0 || !S_ISREG(file.st_mode)) {
        return -1;
    }
    return open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
}

bool elf_file_open(struct elf_file *file, const char *path) {
    file->fd = open_regular_file(path);
    if (file->fd < 0) {
        return false;
    }
    elf_version(EV_CURRENT);
    file->elf = elf_begin(file->fd, ELF_C_READ_MMAP, NULL);
    if (elf_kind(file->elf) != ELF_K_ELF) {
        elf_file_close(file);
        return false;
    }
    return true;
}

void elf_file_close(struct elf_file *file) {
    elf_end(file->elf);
    close(file->fd);
}
