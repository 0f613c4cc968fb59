/* The error that the program's next dlerror() will report. Any loader call frees it, even while
 * dlerror() is busy formatting it, so the shim must hide it before calling the loader. Use this
 * through hv_loader_enter(). */
#ifndef HV_PLATFORM_LOADER_ERROR_H
#define HV_PLATFORM_LOADER_ERROR_H

#pragma GCC visibility push(hidden)

/* glibc's record of one thread's error. */
struct hv_loader_error;

/* Finds where glibc keeps it. Call in HV_MODE_LOADING, while there is one thread. */
void hv_loader_error_init(void);

/* Drops the error that one of the shim's own calls has left. */
void hv_loader_error_clear(void);

/* Between these, loader calls on this thread leave the program's error alone. */
struct hv_loader_error *hv_loader_error_hide(void);
void hv_loader_error_restore(struct hv_loader_error *hidden);

#pragma GCC visibility pop

#endif
