#include "stack/memory.h"

#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A read further than this from the known pages is taken to be on another stack. */
enum {
    REACH = 256 * HV_PAGE
};

__thread struct hv_readable hv_readable;

/* rt_sigprocmask copies the new mask in before it checks `how`. With a bad `how` it changes
 * nothing, and its error tells whether the copy worked. */
bool hv_page_is_readable(uintptr_t address) {
    const uintptr_t page = address / HV_PAGE * HV_PAGE;
    return page && syscall(SYS_rt_sigprocmask, -1, page, NULL, sizeof(uint64_t)) != 0 &&
           errno == EINVAL;
}

static bool all_readable(uintptr_t start, uintptr_t end) {
    if (end - start > REACH) {
        return false;
    }
    while (start < end && hv_page_is_readable(start)) {
        start += HV_PAGE;
    }
    return start >= end;
}

bool hv_readable_extend(uintptr_t address) {
    const uintptr_t page = address / HV_PAGE * HV_PAGE;
    if (!hv_page_is_readable(page)) {
        return false;
    }
    const uintptr_t start = hv_readable.start;
    const uintptr_t end = start + hv_readable.size;
    if (page >= end && all_readable(end, page)) {
        hv_readable.size = page + HV_PAGE - start;
    } else if (page < start && all_readable(page + HV_PAGE, start)) {
        hv_readable = (struct hv_readable){page, end - page};
    } else {
        hv_readable = (struct hv_readable){page, HV_PAGE};
    }
    return true;
}
