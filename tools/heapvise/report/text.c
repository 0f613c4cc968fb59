/* JSON document -> plain sentences: findings, then warnings and events, then the totals. */
#include "base/text.h"
#include "report/fields.h"
#include "report/report.h"
#include "report/stack.h"

#include <inttypes.h>

enum {
    FAULTS_SHOWN = 10,
    VIOLATIONS_SHOWN = 10,
    RESIZES_SHOWN = 20,
    LATER_FRAMES_SHOWN = 4, /* later events often follow from the first, which gets them all */
};

/* A terminal's codes for bold text in a colour. */
#define RED "1;31"
#define YELLOW "1;33"
#define CYAN "1;36"

static void begin_line(FILE *out) {
    fputs("heapvise: ", out);
}

static void begin_labelled_line(FILE *out, const char *label, const char *colour) {
    begin_line(out);
    if (wants_colour(out)) {
        fprintf(out, "\033[%sm%s:\033[0m ", colour, label);
    } else {
        fprintf(out, "%s: ", label);
    }
}

static struct phrase field_size(const json_t *object, const char *key) {
    return size_text(field_count(object, key));
}

static void write_culprit(const json_t *event, FILE *out) {
    const json_t *culprit = stack_culprit(json_object_get(event, "stack"));
    if (culprit) {
        fputs(", in ", out);
        frame_write_name(culprit, out);
    }
}

static void write_site(const json_t *event, bool leading, FILE *out) {
    stack_write(json_object_get(event, "stack"), leading ? SIZE_MAX : LATER_FRAMES_SHOWN, out);
    if (*field_text(event, "site")) {
        fputs("    site:", out);
        print_escaped(out, field_text(event, "site"));
        fputc('\n', out);
    }
}

/* ---- Folding repeats ---- */

/* Events that read alike. */
struct group {
    const json_t *first;
    uint64_t count;
    bool sizes_vary;
    bool pids_vary;
    bool leading; /* the first of its section */
};

/* One section of the report: which events it takes, which of them are alike, and their words. */
struct section {
    const char *list;
    const char *noun;
    size_t most;
    bool keeps_last; /* when there are too many; otherwise the first are kept */
    bool (*takes)(const json_t *event);
    const char *keys[7];
    void (*write)(const struct group *group, FILE *out);
};

static bool same_field(const json_t *a, const json_t *b, const char *key) {
    const json_t *left = json_object_get(a, key);
    const json_t *right = json_object_get(b, key);
    return left == right || json_equal(left, right);
}

static bool alike(const struct section *section, const json_t *a, const json_t *b) {
    for (const char *const *key = section->keys; *key; key++) {
        if (!same_field(a, b, *key)) {
            return false;
        }
    }
    return *field_text(a, "site") || same_field(a, b, "stack");
}

static bool starts_group(const struct section *section, const json_t *events, size_t index) {
    const json_t *event = json_array_get(events, index);
    if (section->takes && !section->takes(event)) {
        return false;
    }
    for (size_t i = 0; i < index; i++) {
        if (alike(section, event, json_array_get(events, i))) {
            return false;
        }
    }
    return true;
}

static struct group gather(const struct section *section, const json_t *events, size_t index) {
    struct group group = {.first = json_array_get(events, index)};
    for (size_t i = index; i < json_array_size(events); i++) {
        const json_t *event = json_array_get(events, i);
        if (alike(section, group.first, event)) {
            group.count += field_count(event, "count") ? field_count(event, "count") : 1;
            group.sizes_vary = group.sizes_vary || !same_field(group.first, event, "size");
            group.pids_vary = group.pids_vary || !same_field(group.first, event, "pid");
        }
    }
    return group;
}

static void write_section(const struct section *section, const json_t *report, FILE *out) {
    const json_t *events = json_object_get(report, section->list);
    size_t groups = 0;
    for (size_t i = 0; i < json_array_size(events); i++) {
        groups += starts_group(section, events, i);
    }
    const size_t omitted = groups > section->most ? groups - section->most : 0;
    const size_t from = section->keeps_last ? omitted : 0;
    for (size_t i = 0, seen = 0; i < json_array_size(events) && seen < from + section->most; i++) {
        if (starts_group(section, events, i) && seen++ >= from) {
            struct group group = gather(section, events, i);
            group.leading = seen == 1;
            section->write(&group, out);
        }
    }
    if (omitted) {
        begin_line(out);
        fprintf(out, "the JSON report has %s %s %s%s\n", count_text(omitted).text,
                section->keeps_last ? "earlier" : "more", section->noun, plural(omitted));
    }
}

static void end_event_line(const struct group *group, FILE *out) {
    if (group->count > 1) {
        fprintf(out, " (%s times%s%s)", count_text(group->count).text,
                group->sizes_vary ? ", with various sizes" : "",
                group->pids_vary ? ", in several processes" : "");
    }
    fputc('\n', out);
}

/* ---- Resizes ---- */

/* "8 → 16 MiB", or "512 KiB → 1 MiB". */
static void write_size_change(const json_t *resize, FILE *out) {
    struct phrase from = field_size(resize, "from_bytes");
    const struct phrase to = field_size(resize, "to_bytes");
    const size_t digits = strcspn(from.text, " ");
    if (strcmp(from.text + digits, to.text + strcspn(to.text, " ")) == 0) {
        from.text[digits] = '\0';
    }
    fprintf(out, "%s → %s", from.text, to.text);
}

static void write_resize_sentence(const struct group *group, FILE *out) {
    const json_t *resize = group->first;
    const bool grew = field_is(resize, "kind", "grow");
    const uint64_t maxmemory = field_count(resize, "maxmemory");
    fprintf(out, "table %s ", grew ? "grew" : "shrank");
    write_size_change(resize, out);
    if (grew && maxmemory) {
        /* Rounded down, so that a growth just under the guard never reads as on it. */
        const unsigned __int128 reached =
            field_count(resize, "used") + field_count(resize, "to_bytes");
        fprintf(out, " at %" PRIu64 "%% of maxmemory", (uint64_t)(reached * 100 / maxmemory));
    }
    if (field_flag(resize, "forked")) {
        fputs(" while a forked child was alive", out);
    }
    write_culprit(resize, out);
    end_event_line(group, out);
}

static void write_resize(const struct group *group, FILE *out) {
    begin_line(out);
    write_resize_sentence(group, out);
}

static void write_violation(const struct group *group, FILE *out) {
    const json_t *resize = group->first;
    begin_labelled_line(out, "violation", RED);
    write_resize_sentence(group, out);
    fprintf(out, "    %s used + %s for the new table, with maxmemory %s",
            field_size(resize, "used").text, field_size(resize, "to_bytes").text,
            field_size(resize, "maxmemory").text);
    if (field_number(resize, "guard") > 0) {
        fprintf(out, " and the guard at %g%%", field_number(resize, "guard"));
    }
    fputc('\n', out);
    write_site(resize, group->leading, out);
}

static bool is_violation(const json_t *resize) {
    return field_flag(resize, "violation");
}

static bool is_allowed(const json_t *resize) {
    return !is_violation(resize);
}

/* ---- Faults ---- */

static void write_fault_cause(const json_t *fault, FILE *out) {
    const bool is_fork = field_is(fault, "call", "fork");
    if (!field_is(fault, "reason", "limit")) {
        fputs(is_fork                      ? " under fork=fail"
              : *field_text(fault, "rule") ? " by the rule "
                                           : " by a rule",
              out);
        print_escaped(out, field_text(fault, "rule"));
        return;
    }
    fputs(is_fork ? " under fork=strict at the limit" : " at the limit", out);
    if (field_count(fault, "limit")) {
        fprintf(out, " of %s with %s used", field_size(fault, "limit").text,
                field_size(fault, "used").text);
    }
    if (field_flag(fault, "cow_caused")) {
        fprintf(out, ", because of %s of copy-on-write", field_size(fault, "cow").text);
    } else if (field_count(fault, "cow")) {
        fprintf(out, " and %s of copy-on-write", field_size(fault, "cow").text);
    }
}

static void write_fault(const struct group *group, FILE *out) {
    const json_t *fault = group->first;
    begin_labelled_line(out, "fault", CYAN);
    print_escaped(out, *field_text(fault, "call") ? field_text(fault, "call") : "a call");
    if (!field_is(fault, "call", "fork")) {
        fprintf(out, " of %s", field_size(fault, "size").text);
    }
    fputs(field_flag(fault, "table") ? " for a larger table failed" : " failed", out);
    write_fault_cause(fault, out);
    write_culprit(fault, out);
    end_event_line(group, out);
    write_site(fault, group->leading, out);
}

static const struct section violations = {
    "resizes",       "violation",  VIOLATIONS_SHOWN,
    false,           is_violation, {"violation", "from_bytes", "to_bytes", "forked", "site"},
    write_violation,
};
static const struct section resizes = {
    "resizes",    "resize",   RESIZES_SHOWN,
    true,         is_allowed, {"violation", "from_bytes", "to_bytes", "forked", "site"},
    write_resize,
};
static const struct section faults = {
    "faults",     "failed call site",
    FAULTS_SHOWN, false,
    NULL,         {"site", "call", "reason", "rule", "cow_caused"},
    write_fault,
};

/* ---- The rest ---- */

void report_write_warnings(const json_t *report, FILE *out) {
    const json_t *warnings = json_object_get(report, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        const char *warning = json_string_value(json_array_get(warnings, i));
        if (warning) {
            begin_labelled_line(out, "warning", report_intercepted(report) ? YELLOW : RED);
            print_escaped(out, warning);
            fputc('\n', out);
        }
    }
}

static void write_rules(const json_t *report, FILE *out) {
    const json_t *rules = json_object_get(report, "rules");
    for (size_t i = 0; i < json_array_size(rules); i++) {
        const json_t *rule = json_array_get(rules, i);
        const uint64_t chosen = field_count(rule, "chosen");
        if (field_count(rule, "fired")) {
            begin_line(out);
            fputs("the rule ", out);
            print_escaped(out, field_text(rule, "rule"));
            fprintf(out, " fired on %s of %s matching call%s\n",
                    count_text(field_count(rule, "fired")).text, count_text(chosen).text,
                    plural(chosen));
        }
    }
}

static void write_forks(const json_t *report, FILE *out) {
    const json_t *forks = json_object_get(report, "forks");
    uint64_t count = json_array_size(forks);
    uint64_t held = 0;
    uint64_t cow = 0;
    for (size_t i = 0; i < json_array_size(forks); i++) {
        const json_t *fork = json_array_get(forks, i);
        held += field_flag(fork, "was_held");
        cow = field_count(fork, "cow_peak") > cow ? field_count(fork, "cow_peak") : cow;
    }
    if (!held && !cow) {
        return;
    }
    count = field_count(report, "fork_count") > count ? field_count(report, "fork_count") : count;
    begin_line(out);
    fprintf(out, "%s forked child%s", count_text(count).text, count == 1 ? "" : "ren");
    if (held) {
        fprintf(out, " (%s held)", count_text(held).text);
    }
    fprintf(out, "; copy-on-write peaked at %s\n", size_text(cow).text);
}

static void write_memory(const json_t *report, FILE *out) {
    static const struct {
        const char *key, *label;
    } extras[] = {{"pressure", "pressure"},
                  {"cow", "copy-on-write"},
                  {"maxmemory", "maxmemory"},
                  {"limit", "limit"}};

    const json_t *memory = json_object_get(report, "memory");
    begin_line(out);
    fprintf(out, "peak %s", field_size(memory, "peak").text);
    const json_t *processes = json_object_get(report, "processes");
    for (size_t i = 0; json_array_size(processes) > 1 && i < json_array_size(processes); i++) {
        const json_t *process = json_array_get(processes, i);
        if (field_flag(process, "main")) {
            fputs(" in ", out);
            print_escaped(out, base_name(field_text(process, "executable")));
            fprintf(out, " (pid %" PRIu64 ")", field_count(process, "pid"));
        }
    }
    fprintf(out, ", %s used %s", field_size(memory, "used").text,
            field_flag(report, "running") ? "now" : "at the end");
    for (size_t i = 0; i < HV_COUNT(extras); i++) {
        if (field_count(memory, extras[i].key)) {
            fprintf(out, ", %s %s", extras[i].label, field_size(memory, extras[i].key).text);
        }
    }
    fputc('\n', out);
}

static void write_outcome(const json_t *report, FILE *out) {
    const char *program = json_string_value(json_array_get(json_object_get(report, "command"), 0));
    const json_t *exit = json_object_get(report, "exit");
    begin_line(out);
    print_escaped(out, program ? base_name(program) : "the program");
    const char *before_duration = "after";
    if (field_count(exit, "signal")) {
        fprintf(out, " was killed by %s", signal_text((int)field_count(exit, "signal")).text);
    } else if (json_is_integer(json_object_get(exit, "code"))) {
        fprintf(out, " exited with status %" PRIu64, field_count(exit, "code"));
    } else if (field_flag(report, "running")) {
        fputs(" has been running", out);
        before_duration = "for";
    } else {
        fputs(" has ended", out);
    }
    const double duration = field_number(report, "duration");
    if (duration > 0) {
        fprintf(out, " %s %.*f s", before_duration, duration < 1 ? 3 : 1, duration);
    }
    const uint64_t fault_count = field_count(report, "fault_count");
    const uint64_t violation_count = field_count(report, "violations");
    fprintf(out, "; %s fault%s", count_text(fault_count).text, plural(fault_count));
    if (violation_count || field_number(json_object_get(report, "settings"), "guard") > 0) {
        fprintf(out, ", %s violation%s", count_text(violation_count).text, plural(violation_count));
    }
    fprintf(out, "; seed %" PRIu64 "\n", field_count(report, "seed"));
}

void report_write_text(const json_t *report, FILE *out) {
    write_section(&violations, report, out);
    write_section(&faults, report, out);
    report_write_warnings(report, out);
    write_section(&resizes, report, out);
    write_rules(report, out);
    write_forks(report, out);
    write_memory(report, out);
    write_outcome(report, out);
}
