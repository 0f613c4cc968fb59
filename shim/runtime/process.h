/* This process's record in the control block, and its names. */
#ifndef HV_PROCESS_H
#define HV_PROCESS_H

#include "state.h"

enum hv_birth {
    HV_BIRTH_EXEC,
    HV_BIRTH_FORK,
    HV_BIRTH_CLONE, /* a fork that skipped the fork handlers */
};

/* Puts the current directory before a relative path, since the report is read from another. */
void hv_absolute_path(const char *path, char *result, size_t size);

/* Copies the program's names, which it is free to overwrite later. */
void hv_process_learn_names(void);

/* Points hv_process at a new record that starts with `heap` and `levels`. */
void hv_process_claim(enum hv_birth birth, uint64_t heap, struct hv_levels levels);

const char *hv_process_executable(void);

/* Whether the glob matches the executable's file name, or a name that it was started by. */
bool hv_process_is_called(const char *glob, size_t length);

#endif
