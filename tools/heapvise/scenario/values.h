/* The names that an expression can read: reply, exit, log, info.*, shim.* and variables. */
#ifndef HEAPVISE_SCENARIO_VALUES_H
#define HEAPVISE_SCENARIO_VALUES_H

#include "scenario/scope.h"

bool value_read(struct scope *scope, const char *name, struct value *value, struct hv_error *error);

/* For a name that is not known: fails, with a suggestion, if it looks like a mistyped known
 * name. */
bool value_check_spelling(const struct scope *scope, const char *name, struct hv_error *error);

/* If `name` is shim.guard, fails unless what it is compared with could be a verdict. */
bool value_check_verdict(const char *name, const struct value *compared, struct hv_error *error);

/* Whether the name is built in, so that `let` may not set it. */
bool value_is_reserved(const char *name, size_t length);

#endif
