#include "evidence/allocators.h"

#include "control/attached.h"
#include "control/control.h"
#include "stack/program.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

/* Each executable has one record. If it is reached in one process and missed in another, the record
 * tells of the miss. */
static void record(const char *allocator, const char *obstacle) {
    hv_control_lock(hv_block);
    const uint32_t count = hv_bounded(hv_block->allocator_count, HV_ALLOCATORS_MAX);
    uint32_t i = 0;
    while (i < count &&
           strncmp(hv_block->allocators[i].executable, hv_program_path(), HV_NAME_MAX) != 0) {
        i++;
    }
    if (i < HV_ALLOCATORS_MAX && (i == count || !*hv_block->allocators[i].obstacle)) {
        struct hv_allocator_record *entry = &hv_block->allocators[i];
        (void)snprintf(entry->executable, sizeof entry->executable, "%s", hv_program_path());
        (void)snprintf(entry->name, sizeof entry->name, "%s", allocator);
        (void)snprintf(entry->obstacle, sizeof entry->obstacle, "%s", obstacle);
        hv_block->allocator_count = i == count ? count + 1 : count;
    }
    hv_control_unlock(hv_block);
}

void hv_allocators_reached(const char *allocator) {
    record(allocator, "");
}

void hv_allocators_missed(const char *allocator, const char *obstacle) {
    struct hv_error message;
    record(allocator, obstacle);
    (void)hv_fail(&message,
                  "%.60s has %s linked in, so its allocations bypass the shim; heapvise could not "
                  "reach it: %s",
                  program_invocation_short_name, *allocator ? allocator : "its own malloc",
                  obstacle);
    hv_note_in_detail(HV_NOTE_OWN_MALLOC, message.text);
}
