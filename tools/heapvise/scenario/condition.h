/* What `expect` and `wait` compare. */
#ifndef HEAPVISE_SCENARIO_CONDITION_H
#define HEAPVISE_SCENARIO_CONDITION_H

#include "scenario/scope.h"

struct condition {
    const char *left, *right; /* as written */
    const struct comparison *comparison;
    bool right_is_text; /* a word, as opposed to an expression */
};

/* The sides of a condition when it was last tested. Start from all zeros. */
struct sides {
    struct value left, right;
};

/* Checks trimmed text, and cuts it into the pieces that `condition` points to. */
bool condition_parse(struct scope *scope, char *text, struct condition *condition,
                     struct hv_error *error);

/* Fails if a side can't be read, or if the comparison needs a number and a side is none. */
bool condition_test(struct scope *scope, const struct condition *condition, struct sides *sides,
                    bool *holds, struct hv_error *error);

/* Such as "<=". */
const char *condition_sign(const struct condition *condition);

void sides_free(struct sides *sides);

#endif
