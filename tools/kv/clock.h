/* clock.h: the two clocks, in milliseconds. */
#ifndef KV_CLOCK_H
#define KV_CLOCK_H

#include <stdint.h>
#include <time.h>

static inline int64_t clock_read_ms(clockid_t clock) {
    struct timespec now;
    (void)clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* For expiry times, which outlast the process. */
static inline int64_t clock_unix_ms(void) {
    return clock_read_ms(CLOCK_REALTIME);
}

/* For timers. */
static inline int64_t clock_steady_ms(void) {
    return clock_read_ms(CLOCK_MONOTONIC);
}

#endif
