#include "sweep/outcome.h"

#include <stdio.h>
#include <string.h>

const char *outcome_name(enum outcome outcome) {
    static const char *const names[OUTCOME_COUNT] = {
        [OUTCOME_CRASH] = "crash",     [OUTCOME_ABORT] = "abort",
        [OUTCOME_HANG] = "hang",       [OUTCOME_LEAK] = "leak",
        [OUTCOME_WRONG] = "wrong",     [OUTCOME_NOT_REACHED] = "not-reached",
        [OUTCOME_HANDLED] = "handled",
    };
    return names[outcome];
}

bool outcome_parse(const char *name, enum outcome *outcome, struct hv_error *error) {
    struct hv_suggestion suggestion = {.typed = name};
    for (enum outcome each = 0; each < OUTCOME_COUNT; each++) {
        if (strcmp(name, outcome_name(each)) == 0) {
            *outcome = each;
            return true;
        }
        hv_suggestion_offer(&suggestion, outcome_name(each));
    }
    return hv_fail(error, "unknown outcome '%.60s'; did you mean '%s'?", name, suggestion.nearest);
}

bool outcomes_parse(const char *list, unsigned *set, struct hv_error *error) {
    *set = 0;
    if (strcmp(list, "none") == 0) {
        return true;
    }
    do {
        const size_t length = strcspn(list, ",");
        char name[64];
        snprintf(name, sizeof name, "%.*s", (int)length, list);
        enum outcome outcome = OUTCOME_HANDLED;
        if (!outcome_parse(name, &outcome, error)) {
            return false;
        }
        *set |= 1U << outcome;
        list += length;
    } while (*list++);
    return true;
}
