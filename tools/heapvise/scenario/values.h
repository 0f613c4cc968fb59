/* The names that an expression can read: reply, exit, log, info.*, shim.* and variables. */
#ifndef HEAPVISE_SCENARIO_VALUES_H
#define HEAPVISE_SCENARIO_VALUES_H

#include "scenario/scope.h"

bool value_read(struct scope *scope, const char *name, struct value *value, struct hv_error *error);

/* For a name that is no value: fails, with a suggestion, if it is nearly one. */
bool value_check_spelling(const struct scope *scope, const char *name, struct hv_error *error);

/* Whether `let` must leave that name alone. */
bool value_is_reserved(const char *name, size_t length);

#endif
