/* Failing operator new, for a program and a plug-in alike. */
#include "safety.h"

#include <new>

static int handler_calls;

static void give_up_at_third_call() {
    if (++handler_calls == 3) {
        std::set_new_handler(nullptr);
    }
}

static void throw_from_handler() {
    handler_calls++;
    throw std::bad_alloc();
}

static FRAME bool throws(size_t size) {
    try {
        void *volatile block = operator new(size); /* or gcc 10 removes both calls */
        operator delete(block);
    } catch (const std::bad_alloc &) {
        return true;
    }
    return false;
}

/* Makes 9 calls that fail. Without the shim it takes an impossible size to fail them. */
static FRAME void aimed_failing_new() {
    const size_t size = heapvise_present() ? PROBE_SIZE : SIZE_MAX / 4;
    CHECK(throws(size));
    CHECK(!operator new(size, std::nothrow));
    std::set_new_handler(give_up_at_third_call);
    CHECK(throws(size) && handler_calls == 3);
    std::set_new_handler(throw_from_handler);
    CHECK(throws(size) && handler_calls == 4);
    CHECK(!operator new[](size, std::nothrow) && handler_calls == 5);
    CHECK(!operator new(size, std::align_val_t(64), std::nothrow) && handler_calls == 6);
    std::set_new_handler(nullptr);
    CHECK(!throws(100));
}
