/* Opening ELF files whose names come from the program under test. */
#ifndef HEAPVISE_BASE_ELF_FILE_H
#define HEAPVISE_BASE_ELF_FILE_H

#include <gelf.h>
#include <stdbool.h>

struct elf_file {
    int fd;
    Elf *elf;
};

/* Opens `path` for reading if it is a regular file, so that a FIFO cannot block us. Else -1. */
int open_regular_file(const char *path);

/* False, with nothing to close, unless `path` is a readable ELF file. */
bool elf_file_open(struct elf_file *file, const char *path);
void elf_file_close(struct elf_file *file);

#endif
