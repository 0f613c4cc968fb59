/* Time, in nanoseconds. */
#ifndef HV_PLATFORM_CLOCK_H
#define HV_PLATFORM_CLOCK_H

#include <stdint.h>

#define HV_MICROSECOND UINT64_C(1000)
#define HV_MILLISECOND UINT64_C(1000000)
#define HV_SECOND UINT64_C(1000000000)

/* Nanoseconds on the monotonic clock, which all processes share. */
uint64_t hv_now(void);

/* Sleeps through signals, without being a cancellation point. */
void hv_sleep(uint64_t nanoseconds);

#endif
