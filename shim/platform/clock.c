#include "platform/clock.h"

#include "platform/syscall.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int (*_Atomic quick_get_time)(clockid_t clock, struct timespec *time);

/* How far this process's time namespace has moved each clock. */
static uint64_t monotonic_offset, boot_offset;

/* A line reads "monotonic SECONDS NANOSECONDS". The seconds may be negative. */
static uint64_t offset_in(const char *text, const char *clock) {
    const char *line = strstr(text, clock);
    if (!line) {
        return 0;
    }
    char *rest = NULL;
    const uint64_t seconds = (uint64_t)strtoll(line + strlen(clock), &rest, 10);
    return seconds * HV_SECOND + strtoull(rest, NULL, 10);
}

void hv_clock_init(void) {
    const long file = hv_syscall(SYS_openat, AT_FDCWD, (long)"/proc/self/timens_offsets",
                                 O_RDONLY | O_CLOEXEC, 0);
    if (file < 0) {
        return;
    }
    char text[128] = "";
    (void)hv_syscall(SYS_read, file, (long)text, sizeof text - 1, 0);
    (void)hv_syscall(SYS_close, file, 0, 0, 0);
    monotonic_offset = offset_in(text, "monotonic");
    boot_offset = offset_in(text, "boottime");
}

void hv_clock_use(int (*get_time)(clockid_t clock, struct timespec *time)) {
    quick_get_time = get_time;
}

static uint64_t read_clock(clockid_t clock) {
    struct timespec now = {0};
    int (*const get_time)(clockid_t, struct timespec *) = HV_LOAD(quick_get_time);
    if (get_time) {
        (void)get_time(clock, &now);
    } else {
        (void)hv_syscall(SYS_clock_gettime, clock, (long)&now, 0, 0);
    }
    return (uint64_t)now.tv_sec * HV_SECOND + (uint64_t)now.tv_nsec;
}

uint64_t hv_now(void) {
    return read_clock(CLOCK_MONOTONIC) - monotonic_offset;
}

uint64_t hv_uptime(void) {
    return read_clock(CLOCK_BOOTTIME) - boot_offset;
}

uint64_t hv_uptime_from_ticks(uint64_t ticks) {
    return ticks * (HV_SECOND / (uint64_t)sysconf(_SC_CLK_TCK)) - boot_offset;
}

void hv_sleep(uint64_t nanoseconds) {
    const struct timespec until = hv_timespec(read_clock(CLOCK_MONOTONIC) + nanoseconds);
    while (hv_syscall(SYS_clock_nanosleep, CLOCK_MONOTONIC, TIMER_ABSTIME, (long)&until, 0) ==
           -EINTR) {
    }
}
