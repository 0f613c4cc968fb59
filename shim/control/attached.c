#include "control/attached.h"

#include "control/control.h"

#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

struct hv_block *hv_block;

void hv_complain(const char *message) {
    char line[sizeof(struct hv_error) + 16];
    const int length = snprintf(line, sizeof line, "heapvise: %.512s\n", message);
    (void)syscall(SYS_write, STDERR_FILENO, line, length);
}

void hv_note(enum hv_note note) {
    hv_note_in_detail(note, hv_note_text(note));
}

void hv_note_in_detail(enum hv_note note, const char *message) {
    /* With no tool to write a report, stderr is the only place to say it. */
    if (hv_control_note(hv_block, note) && !hv_block->run.owner.pid) {
        hv_complain(message);
    }
}
