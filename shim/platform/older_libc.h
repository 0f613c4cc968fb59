/* Stand-ins for functions that glibc 2.31, the oldest supported, lacks. The shim and the tool both
 * use them. They use no heap, take no lock, and keep errno. */
#ifndef HV_PLATFORM_OLDER_LIBC_H
#define HV_PLATFORM_OLDER_LIBC_H

#include <stdbool.h>

/* For strerrordesc_np(): the English text for an error number, never NULL. strerror() may allocate
 * while it looks for a translation. */
const char *hv_error_text(int number);

/* For sigabbrev_np(): a name such as "KILL", or NULL for a number that has none. */
const char *hv_signal_name(int number);

/* For closefrom(): closes every descriptor from `first` up. */
void hv_close_from(int first);

/* Whether a file of this name is part of the C library, which was several before glibc 2.34. */
bool hv_is_libc_file(const char *name);

#endif
