/* Expressions: one value, one quoted word, or integer arithmetic. */
#ifndef HEAPVISE_SCENARIO_EXPRESSION_H
#define HEAPVISE_SCENARIO_EXPRESSION_H

#include "scenario/scope.h"

/* `text` has been through words_trim(). */
bool expression_evaluate(struct scope *scope, const char *text, struct value *value,
                         struct hv_error *error);

/* Whether `text` is digits, with perhaps a sign and a fraction. */
bool is_decimal(const char *text);

#endif
