#include "platform/clock.h"

#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

uint64_t hv_now(void) {
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * HV_SECOND + (uint64_t)now.tv_nsec;
}

void hv_sleep(uint64_t nanoseconds) {
    const uint64_t end = hv_now() + nanoseconds;
    const struct timespec until = {(time_t)(end / HV_SECOND), (long)(end % HV_SECOND)};
    while (syscall(SYS_clock_nanosleep, CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) != 0 &&
           hv_now() < end) {
    }
}
