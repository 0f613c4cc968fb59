#include "report/warnings.h"

#include "base/fields.h"
#include "base/json.h"
#include "base/text.h"
#include "control/control.h"
#include "report/allocator.h"

#include <stdlib.h>
#include <string.h>

/* Resident memory is always somewhat above the heap, since allocators keep freed memory and threads
 * have stacks. So only a wide gap shows that memory is bypassing the shim. */
#define RESIDENT_ALLOWANCE (UINT64_C(64) << 20)
enum {
    RESIDENT_FACTOR = 4
};

struct warnings {
    json_t *list;
    bool failed; /* for lack of memory */
};

#define WARN(warnings, ...) ((warnings)->failed |= !array_printf((warnings)->list, __VA_ARGS__))

/* Whether one of the first `count` processes ran `executable`. */
static bool ran(const json_t *processes, size_t count, const char *executable) {
    for (size_t i = 0; i < count; i++) {
        if (field_is(json_array_get(processes, i), "executable", executable)) {
            return true;
        }
    }
    return false;
}

static void check_attachment(struct warnings *warnings, const json_t *report,
                             const struct bypass *bypass) {
    const json_t *processes = json_object_get(report, "processes");
    const char *stray = bypass->stray_executable;
    if (json_array_size(processes) == 0) {
        WARN(warnings, "NOTHING WAS INTERCEPTED: no process loaded the shim, so no setting took "
                       "effect; the program may be static, setuid or 32-bit, or have failed to "
                       "start");
    } else if (*stray && !ran(processes, json_array_size(processes), stray)) {
        WARN(warnings,
             "%s WAS NOT INTERCEPTED: it is static, setuid or 32-bit, or the program that started "
             "it cleared the environment",
             stray);
    }
}

static uint64_t highest_peak(const json_t *processes, const char *executable) {
    uint64_t highest = 0;
    for (size_t i = 0; i < json_array_size(processes); i++) {
        const json_t *process = json_array_get(processes, i);
        if (field_is(process, "executable", executable) && field_count(process, "peak") > highest) {
            highest = field_count(process, "peak");
        }
    }
    return highest;
}

/* Returns whether any program bypassed the shim. */
static bool check_allocators(struct warnings *warnings, const json_t *report,
                             const struct bypass *bypass) {
    const json_t *processes = json_object_get(report, "processes");
    bool bypassed = false;
    for (size_t i = 0; i < json_array_size(processes); i++) {
        const char *executable = field_text(json_array_get(processes, i), "executable");
        if (ran(processes, i, executable)) {
            continue;
        }
        const uint64_t peak = highest_peak(processes, executable);
        const bool sampled = strcmp(bypass->resident_executable, executable) == 0;
        const struct linked_allocator allocator =
            linked_allocator_judge(executable, peak, sampled ? bypass->resident : 0);
        if (allocator.use == ALLOCATOR_INSTEAD) {
            WARN(warnings, "%s has %s linked in, so its allocations BYPASS THE SHIM. %s",
                 executable, allocator.name, allocator.remedy);
            bypassed = true;
        } else if (allocator.use == ALLOCATOR_BESIDE) {
            WARN(warnings,
                 "%s took %s from malloc, but also has %s linked in; any memory that it takes from "
                 "there is not counted, limited or failed",
                 executable, size_text(peak).text, allocator.name);
        }
    }
    return bypassed;
}

static void check_resident(struct warnings *warnings, const json_t *report,
                           const struct bypass *bypass) {
    const uint64_t peak = field_count(json_object_get(report, "memory"), "peak");
    if (bypass->resident > RESIDENT_ALLOWANCE &&
        (bypass->resident - RESIDENT_ALLOWANCE) / RESIDENT_FACTOR > peak) {
        WARN(warnings,
             "%s had %s of anonymous memory resident, but the shim counted at most %s; memory from "
             "mmap or a private allocator is not counted, limited or failed. If it has such an "
             "allocator, rebuild it to use malloc",
             bypass->resident_executable, size_text(bypass->resident).text, size_text(peak).text);
    }
}

static void check_rules(struct warnings *warnings, const json_t *report) {
    const json_t *rules = json_object_get(report, "rules");
    const char *verdict = field_flag(report, "running") ? "has not fired yet" : "never fired";
    for (size_t i = 0; i < json_array_size(rules); i++) {
        const json_t *rule = json_array_get(rules, i);
        const uint64_t chosen = field_count(rule, "chosen");
        if (field_count(rule, "fired")) {
            continue;
        }
        if (chosen) {
            WARN(warnings, "the rule %s %s: it chose %s call%s, and its schedule passed over all",
                 field_text(rule, "rule"), verdict, count_text(chosen).text, plural(chosen));
        } else {
            WARN(warnings, "the rule %s %s: no call matched it", field_text(rule, "rule"), verdict);
        }
    }
}

static void check_guard(struct warnings *warnings, const json_t *report) {
    if (field_number(json_object_get(report, "settings"), "guard") <= 0 ||
        field_count(report, "violations")) {
        return;
    }
    if (!field_count(json_object_get(report, "memory"), "maxmemory")) {
        WARN(warnings, "the guard checks nothing without maxmemory: add maxmemory=SIZE");
    } else if (!field_count(report, "table_count") && !field_count(report, "resize_count")) {
        WARN(warnings,
             "no hash table was seen, so the guard checked nothing; tables under %s are not "
             "detected, and table=RULE names others",
             size_text(HV_TABLE_MIN).text);
    }
}

static void check_survivors(struct warnings *warnings, const json_t *report) {
    const json_t *processes = json_object_get(report, "processes");
    const json_t *exit = json_object_get(report, "exit");
    if (!json_is_integer(json_object_get(exit, "code")) && !field_count(exit, "signal")) {
        return;
    }
    for (size_t i = 0; i < json_array_size(processes); i++) {
        const json_t *process = json_array_get(processes, i);
        if (field_flag(process, "alive")) {
            WARN(warnings,
                 "%s (pid %d) outlived the program that started it; with --control FILE, "
                 "`heapvise report FILE` can follow it",
                 base_name(field_text(process, "executable")), (int)field_count(process, "pid"));
            return;
        }
    }
}

static void check_dropped(struct warnings *warnings, const json_t *report) {
    json_t *dropped = json_object_get(report, "dropped");
    const char *kind;
    const json_t *count;
    json_object_foreach (dropped, kind, count) {
        if (json_integer_value(count)) {
            WARN(warnings, "the list of %s filled up, and leaves out %s; the counts are exact",
                 kind, count_text(field_count(dropped, kind)).text);
        }
    }
}

bool warnings_add(json_t *report, const struct hv_block *block, const struct bypass *bypass) {
    struct warnings warnings = {.list = json_object_get(report, "warnings")};
    const uint32_t notes = block->notes;

    check_attachment(&warnings, report, bypass);
    const bool attached = json_array_size(warnings.list) == 0;
    const bool bypassed = check_allocators(&warnings, report, bypass);
    const bool own_malloc = (notes >> HV_NOTE_OWN_MALLOC) & 1U;
    if (own_malloc && !bypassed) {
        WARN(&warnings, "%s", hv_note_text(HV_NOTE_OWN_MALLOC));
    }
    const bool intercepted = attached && !bypassed && !own_malloc;
    if (intercepted) {
        check_resident(&warnings, report, bypass);
    }
    for (enum hv_note note = 0; note < HV_NOTE_COUNT; note++) {
        if (note != HV_NOTE_OWN_MALLOC && ((notes >> note) & 1U)) {
            WARN(&warnings, "%s", hv_note_text(note));
        }
    }
    check_rules(&warnings, report);
    check_guard(&warnings, report);
    check_survivors(&warnings, report);
    check_dropped(&warnings, report);
    return !warnings.failed &&
           json_object_set_new(report, "intercepted", json_boolean(intercepted)) == 0;
}
