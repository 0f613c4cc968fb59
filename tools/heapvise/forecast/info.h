/* The fields of an INFO reply, which has one NAME:VALUE on each line. */
#ifndef HEAPVISE_FORECAST_INFO_H
#define HEAPVISE_FORECAST_INFO_H

#include <stdbool.h>
#include <stdint.h>

/* Where the field's value starts, or NULL. */
const char *info_field(const char *info, const char *name);

/* 0 if there is no such field. At most HV_SIZE_MAX. */
uint64_t info_number(const char *info, const char *name);

bool info_is(const char *info, const char *name, const char *value);

#endif
