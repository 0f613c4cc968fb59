/* jemalloc's mallocx family. */
#ifndef HV_INTERCEPT_MALLOCX_H
#define HV_INTERCEPT_MALLOCX_H

#include <stddef.h>

void *mallocx(size_t size, int flags);
void *rallocx(void *block, size_t size, int flags);
size_t xallocx(void *block, size_t size, size_t extra, int flags);
void dallocx(void *block, int flags);
void sdallocx(void *block, size_t size, int flags);

#endif
