/* The running program's file, and the names that it goes by. */
#ifndef HV_STACK_PROGRAM_H
#define HV_STACK_PROGRAM_H

#include <stdbool.h>
#include <stddef.h>

/* Copies the program's names, which it is free to overwrite later. Only the first call counts. */
void hv_program_learn_names(void);

const char *hv_program_path(void);

/* Whether the glob matches the executable's file name, or a name that it was started by. */
bool hv_program_is_called(const char *glob, size_t length);

/* Puts the current directory before a relative path, since the report is read from another. */
void hv_absolute_path(const char *path, char *result, size_t size);

#endif
