/* After chroot, the files that name a program's functions are out of reach. So they are opened
 * first, whether or not a rule needs them yet: one may be set later. */
#include "core/next.h"
#include "intercept/start.h"
#include "platform/lock.h"
#include "stack/objects.h"
#include "stack/symbols.h"

#include <errno.h>
#include <unistd.h>

static void open_all_symbols(void) {
    static struct hv_module module;
    struct hv_object object;
    hv_lock();
    for (size_t i = 0; hv_object_permanent(i, &object); i++) {
        hv_object_describe(&object, &module);
        (void)hv_symbols_open(&module);
    }
    hv_unlock();
}

HV_EXPORT int chroot(const char *path) {
    const int saved_errno = errno;
    if (hv_enter()) {
        open_all_symbols();
        hv_leave();
    }
    errno = saved_errno;
    return hv_next.chroot(path);
}
