#include "stack/readable.h"

#include "platform/glibc.h"

/* A read further than this from the known pages is taken to be on another stack. */
enum {
    REACH = 2048 * HV_PAGE
};

__thread struct hv_readable hv_readable;

bool hv_readable_extend(uintptr_t address) {
    const uintptr_t page = address / HV_PAGE * HV_PAGE;
    if (page && page == hv_readable.foreign_page) {
        return true;
    }
    if (!hv_page_is_readable(page)) {
        return false;
    }
    if (!hv_readable.start) {
        hv_readable.start = hv_stack_top();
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
