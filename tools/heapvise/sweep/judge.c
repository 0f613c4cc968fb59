#include "sweep/judge.h"

#include "base/fields.h"
#include "report/stack.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>

enum {
    QUOTE_MAX = 100
};

#define SAY(field, ...) snprintf(field, sizeof(field), __VA_ARGS__)

/* ---- Leaks ---- */

static struct amount usual_total(const struct catalog *catalog, uint64_t program) {
    struct amount total = {0};
    for (size_t i = 0; i < catalog->site_count; i++) {
        const struct site *site = catalog->sites[i];
        total.blocks += site->program == program ? site->left_most.blocks : 0;
        total.bytes += site->program == program ? site->left_most.bytes : 0;
    }
    return total;
}

/* A site that holds more blocks at exit than it does in fault-free runs has not always leaked.
 * Programs keep some blocks for good, and after a fault those may come from another site. For
 * example, a cache is filled by a later caller, or a realloc fails and the old buffer stays.
 *
 * So such a site is kept as a leak in only two cases. In the first, the whole program holds more
 * blocks than usual. In the second, the site is `tidy`, which means that it normally frees
 * everything, and its blocks have not just `moved` there from another site. They count as moved if
 * the program holds exactly the usual number of blocks, and no more bytes than usual.
 *
 * Say that a program normally ends with one block of 80 bytes. One of 40 bytes at a tidy site, in
 * its place, is no leak. One of 100 bytes is. */
void judge_sift(const struct catalog *catalog, struct evidence *evidence) {
    struct amount total = {0};
    struct amount usual = {0};
    for (size_t i = 0; i < evidence->leftover_count; i++) {
        const struct leftover *leftover = &evidence->leftovers[i];
        total.blocks += leftover->amount.blocks;
        total.bytes += leftover->amount.bytes;
        if (i == 0 || leftover->program != leftover[-1].program) {
            const struct amount more = usual_total(catalog, leftover->program);
            usual.blocks += more.blocks;
            usual.bytes += more.bytes;
        }
    }
    const bool moved = total.blocks == usual.blocks && total.bytes <= usual.bytes;
    size_t kept = 0;
    for (size_t i = 0; i < evidence->leftover_count; i++) {
        const struct leftover leftover = evidence->leftovers[i];
        const struct site *site = catalog_find(catalog, leftover.site);
        const bool tidy = site->program && !site->left_most.blocks;
        if (leftover.amount.blocks > site->left_most.blocks &&
            (total.blocks > usual.blocks || (tidy && !moved))) {
            evidence->leftovers[kept++] = leftover;
        }
    }
    evidence->leftover_count = kept;
    struct leftover *fewer = reallocarray(evidence->leftovers, kept + 1, sizeof *fewer);
    evidence->leftovers = fewer ? fewer : evidence->leftovers;
}

/* Whether libc or the loader keeps this block, which is then no leak of the program's. libc frees
 * its stream buffers at exit only in a process with one thread and no sanitizer. The loader keeps
 * its records of any library that can't be unloaded. */
static bool is_kept_by_runtime(const json_t *stack) {
    const json_t *frame = json_array_get(stack, 0);
    return strstr(field_text(frame, "function"), "file_doallocate") ||
           strstr(base_name(field_text(frame, "module")), "ld-linux");
}

static bool find_leak(struct catalog *catalog, const struct evidence *evidence,
                      struct verdict *verdict) {
    uint64_t largest = 0;
    for (size_t i = 0; i < evidence->leftover_count; i++) {
        const struct amount left = evidence->leftovers[i].amount;
        const struct site *site = catalog_find(catalog, evidence->leftovers[i].site);
        const struct amount usual = site->left_most;
        json_t *stack = catalog_stack(catalog, site);
        if (!stack) {
            return false;
        }
        if (left.blocks > usual.blocks && !site_leftovers_vary(site) &&
            !is_kept_by_runtime(stack)) {
            const uint64_t bytes = left.bytes > usual.bytes ? left.bytes - usual.bytes : 0;
            verdict->leaked.blocks += left.blocks - usual.blocks;
            verdict->leaked.bytes += bytes;
            if (!verdict->leaker || bytes > largest) {
                verdict->leaker = site;
                largest = bytes;
            }
        }
        json_decref(stack);
    }
    return true;
}

/* ---- Words ---- */

static bool is_runtime(const json_t *frame) {
    static const char *const libraries[] = {"libc.so", "ld-linux", "libstdc++.so", "libasan.so"};
    const char *module = base_name(field_text(frame, "module"));
    for (size_t i = 0; i < HV_COUNT(libraries); i++) {
        if (strncmp(module, libraries[i], strlen(libraries[i])) == 0) {
            return true;
        }
    }
    return false;
}

/* Whether the frame looks like an allocation wrapper. The test is generous on purpose. If it takes
 * an ordinary function for a wrapper, one bug is merely reported once for each caller. If it misses
 * a wrapper, different bugs are reported as one, and all but the first are hidden. */
static bool is_helper(const json_t *frame) {
    const struct function_name name = frame_plain_name(frame);
    return strstr(name.text, "alloc") || strcasestr(name.text, "strdup") ||
           strcasestr(name.text, "strndup");
}

/* Names the code that wanted the memory, rather than strdup() or a wrapper. */
static bool name_place(struct catalog *catalog, const struct site *site,
                       char place[static ENDING_LINE_MAX]) {
    json_t *stack = catalog_stack(catalog, site);
    if (!stack) {
        return false;
    }
    while (json_array_size(stack) > 1 &&
           (is_runtime(json_array_get(stack, 0)) || is_helper(json_array_get(stack, 0)))) {
        json_array_remove(stack, 0);
    }
    const json_t *frame = stack_culprit(stack);
    const struct function_name name = frame_shown_name(frame);
    const char *function = name.text;
    if (!frame) {
        snprintf(place, ENDING_LINE_MAX, "site %s", site_text(site->id).text);
    } else if (*field_text(frame, "file")) {
        snprintf(place, ENDING_LINE_MAX, "%.150s (%.80s:%" PRIu64 ")", function,
                 base_name(field_text(frame, "file")), field_count(frame, "line"));
    } else {
        snprintf(place, ENDING_LINE_MAX, "%.150s%s(%.80s+0x%" PRIx64 ")", function,
                 *function ? " " : "", base_name(field_text(frame, "module")),
                 field_count(frame, "offset"));
    }
    json_decref(stack);
    return true;
}

static int quote_length(const char *line) {
    const size_t length = strcspn(line, "\n");
    return length < QUOTE_MAX ? (int)length : QUOTE_MAX;
}

static void describe_output(const struct ending *usual, const struct ending *ending,
                            struct verdict *verdict) {
    size_t same = 0;
    size_t start = 0;
    unsigned line = 1;
    for (; usual->output[same] && usual->output[same] == ending->output[same]; same++) {
        if (usual->output[same] == '\n') {
            start = same + 1;
            line++;
        }
    }
    const char *expected = usual->output + start;
    const char *actual = ending->output + start;
    if (usual->output[same] == ending->output[same] || same - start >= QUOTE_MAX) {
        SAY(verdict->detail, "the output differs: %" PRIu64 " bytes, against %" PRIu64,
            ending->output_size, usual->output_size);
    } else {
        SAY(verdict->detail, "line %u of the output is \"%.*s\", not \"%.*s\"", line,
            quote_length(actual), actual, quote_length(expected), expected);
    }
}

static void describe_ending(const struct ending *ending, struct verdict *verdict) {
    const char *colon = ending->message[0] ? ": " : "";
    const char *message = ending->message;
    if (ending->sanitizer.error[0]) {
        SAY(verdict->detail, "AddressSanitizer: %s", ending->sanitizer.error);
    } else if (ending->scenario != SCENARIO_PASSED) {
        SAY(verdict->detail, "line %u: %s", ending->line, message);
    } else if (ending->timed_out) {
        SAY(verdict->detail, "%s%s%s",
            ending->flooded ? "still writing output" : "still running at the timeout", colon,
            message);
    } else if (ending->signal) {
        SAY(verdict->detail, "killed by %s%s%s", signal_text(ending->signal).text, colon, message);
    } else {
        SAY(verdict->detail, "exit status %d%s%s", ending->status, colon, message);
    }
}

/* ---- Outcomes ---- */

static bool is_wrong(const struct baseline *baseline, const struct ending *ending) {
    if (baseline->ending_varies) {
        return false;
    }
    if (baseline->first.expected) {
        return ending->scenario == SCENARIO_UNMET;
    }
    return ending->status == 0 && !baseline->output_varies &&
           ending->output_digest != baseline->first.output_digest;
}

static enum outcome find_outcome(const struct baseline *baseline, const struct ending *ending,
                                 bool leaked) {
    const bool scripted = ending->expected && ending->signal == baseline->first.signal;
    if (!ending->fired) {
        return OUTCOME_NOT_REACHED;
    }
    if (ending->sanitizer.error[0]) {
        return OUTCOME_CRASH;
    }
    if (ending->sanitizer.leaked > baseline->sanitizer_leaked) {
        return OUTCOME_LEAK;
    }
    if (ending->signal && !scripted) {
        return ending->signal == SIGABRT ? OUTCOME_ABORT : OUTCOME_CRASH;
    }
    if (ending->timed_out) {
        return OUTCOME_HANG;
    }
    if (leaked) {
        return OUTCOME_LEAK;
    }
    return is_wrong(baseline, ending) ? OUTCOME_WRONG : OUTCOME_HANDLED;
}

bool judge(const struct baseline *baseline, struct catalog *catalog, const struct site *site,
           const struct evidence *evidence, struct verdict *verdict) {
    const struct ending *ending = &evidence->ending;
    *verdict = (struct verdict){0};
    if (!find_leak(catalog, evidence, verdict)) {
        return false;
    }
    verdict->outcome = find_outcome(baseline, ending, verdict->leaker != NULL);
    verdict->leaker = verdict->outcome == OUTCOME_LEAK ? verdict->leaker : NULL;
    describe_ending(ending, verdict);

    char place[ENDING_LINE_MAX];
    if (!name_place(catalog, verdict->leaker ? verdict->leaker : site, place)) {
        return false;
    }
    if (verdict->leaker) {
        SAY(verdict->cause, "memory allocated in %s is not freed", place);
        SAY(verdict->detail, "%s in %s block%s beyond the fault-free run",
            size_text(verdict->leaked.bytes).text, count_text(verdict->leaked.blocks).text,
            plural(verdict->leaked.blocks));
    } else if (verdict->outcome == OUTCOME_NOT_REACHED) {
        SAY(verdict->cause, "the allocation in %s was not made", place);
    } else if (ending->sanitizer.error[0] && strchr(ending->sanitizer.error, ':') &&
               !strstr(ending->sanitizer.error, "sanitizer")) { /* not within its own free() */
        SAY(verdict->cause, "%s", ending->sanitizer.error);
    } else {
        SAY(verdict->cause, "after a failed allocation in %s", place);
    }
    if (verdict->outcome == OUTCOME_LEAK && !verdict->leaker) {
        SAY(verdict->detail, "LeakSanitizer: %s leaked", size_text(ending->sanitizer.leaked).text);
    } else if (verdict->outcome == OUTCOME_WRONG && ending->scenario == SCENARIO_PASSED) {
        describe_output(&baseline->first, ending, verdict);
    }
    return true;
}
