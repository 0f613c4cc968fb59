#include "stack/memory.h"

#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A read further than this from the known pages is taken to be on another stack. */
enum {
    REACH = 2048 * HV_PAGE
};

extern void *__libc_stack_end;

__thread struct hv_readable hv_readable;

/* rt_sigprocmask copies the new mask in before it checks `how`. With a bad `how` it changes
 * nothing, and its error tells whether the copy worked. */
bool hv_page_is_readable(uintptr_t address) {
    const uintptr_t page = address / HV_PAGE * HV_PAGE;
    return page && syscall(SYS_rt_sigprocmask, -1, page, NULL, sizeof(uint64_t)) != 0 &&
           errno == EINVAL;
}

/* glibc puts a thread's control block at the top of its stack, except for the first thread's. */
static uintptr_t top_of_own_stack(void) {
    const void *top = gettid() == getpid() ? __libc_stack_end : __builtin_thread_pointer();
    return (uintptr_t)top / HV_PAGE * HV_PAGE + HV_PAGE;
}

bool hv_readable_extend(uintptr_t address) {
    const uintptr_t page = address / HV_PAGE * HV_PAGE;
    if (page && page == hv_readable.foreign_page) {
        return true;
    }
    if (!hv_page_is_readable(page)) {
        return false;
    }
    if (!hv_readable.start) {
        hv_readable.start = top_of_own_stack();
    }
    /* A guard page ends the thread's own stack. */
    while (page < hv_readable.start && hv_readable.start - page <= REACH &&
           hv_page_is_readable(hv_readable.start - HV_PAGE)) {
        hv_readable.start -= HV_PAGE;
        hv_readable.size += HV_PAGE;
    }
    hv_readable.foreign_page = page;
    return true;
}
