#include "state.h"

#include "control/control.h"
#include "control/units.h"

#include <linux/futex.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

__thread struct hv_thread hv_self;
struct hv_gate hv_gate;
struct hv_block *hv_block;
struct hv_process *hv_process;

_Static_assert(sizeof hv_gate == HV_PAGE, "wiping the gate must wipe nothing else");

enum {
    UNLOCKED,
    LOCKED,
    CONTENDED
};

void hv_lock(void) {
    uint32_t expected = UNLOCKED;
    if (atomic_compare_exchange_strong(&hv_gate.lock, &expected, LOCKED)) {
        return;
    }
    while (atomic_exchange(&hv_gate.lock, CONTENDED) != UNLOCKED) {
        (void)syscall(SYS_futex, &hv_gate.lock, FUTEX_WAIT_PRIVATE, CONTENDED, NULL);
    }
}

void hv_unlock(void) {
    if (atomic_exchange(&hv_gate.lock, UNLOCKED) == CONTENDED) {
        (void)syscall(SYS_futex, &hv_gate.lock, FUTEX_WAKE_PRIVATE, 1);
    }
}

void hv_complain(const char *message) {
    char line[sizeof(struct hv_error) + 16];
    const int length = snprintf(line, sizeof line, "heapvise: %.512s\n", message);
    (void)syscall(SYS_write, STDERR_FILENO, line, length);
}

void hv_note(enum hv_note note) {
    const uint32_t bit = 1U << note;
    /* With no tool to write a report, stderr is the only place to say it. */
    if (!(atomic_fetch_or(&hv_block->notes, bit) & bit) && !hv_block->run.owner.pid) {
        hv_complain(hv_note_text(note));
    }
}

void hv_sleep(uint64_t nanoseconds) {
    const uint64_t end = hv_now() + nanoseconds;
    const struct timespec until = {(time_t)(end / HV_SECOND), (long)(end % HV_SECOND)};
    while (syscall(SYS_clock_nanosleep, CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) != 0 &&
           hv_now() < end) {
    }
}

/* Raw calls, because tcmalloc and the sanitizers replace mmap with code that takes locks. */
void *hv_map(size_t size) {
    const long address = syscall(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE,
                                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1L, 0L);
    return address == -1 ? NULL : (void *)address;
}

void hv_unmap(void *memory, size_t size) {
    if (memory) {
        (void)syscall(SYS_munmap, memory, size);
    }
}

uint64_t hv_hash(const void *bytes, size_t size) {
    const unsigned char *next = bytes;
    uint64_t hash = size;
    for (size_t i = 0; i < size; i++) {
        hash = (hash ^ next[i]) * UINT64_C(0x100000001b3);
    }
    return hv_mix(hash);
}
