/* Time, in nanoseconds. All the processes of a run read the same clocks, even one that has a faked
 * clock preloaded, or that starts in a time namespace. Everything here keeps errno. */
#ifndef HV_PLATFORM_CLOCK_H
#define HV_PLATFORM_CLOCK_H

#include <stdint.h>
#include <time.h>

#define HV_MICROSECOND UINT64_C(1000)
#define HV_MILLISECOND UINT64_C(1000000)
#define HV_SECOND UINT64_C(1000000000)

/* Call when a program starts, before it reads a clock. */
void hv_clock_init(void);

/* Offers the C library's own clock_gettime, which is quicker than a system call. */
void hv_clock_use(int (*get_time)(clockid_t clock, struct timespec *time));

/* The monotonic clock. */
uint64_t hv_now(void);

/* The time since boot, which also runs while the machine is suspended. */
uint64_t hv_uptime(void);

/* Turns a process's start time, as /proc gives it to this process, into an hv_uptime(). */
uint64_t hv_uptime_from_ticks(uint64_t ticks);

/* Sleeps through signals, without being a cancellation point. */
void hv_sleep(uint64_t nanoseconds);

static inline struct timespec hv_timespec(uint64_t nanoseconds) {
    const struct timespec time = {(time_t)(nanoseconds / HV_SECOND),
                                  (long)(nanoseconds % HV_SECOND)};
    return time;
}

#endif
