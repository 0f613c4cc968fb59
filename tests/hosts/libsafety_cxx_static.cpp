/* A plug-in that carries only the parts of the C++ runtime that it uses. */
#include "safety.h"

#include <new>

extern "C" FRAME void aimed_new() {
    bool thrown = false;
    try {
        void *volatile block = operator new(heapvise_present() ? PROBE_SIZE : SIZE_MAX / 4);
        operator delete(block);
    } catch (const std::bad_alloc &) {
        thrown = true;
    }
    CHECK(thrown);
}

extern "C" void plugin_run() {
    aimed_new();
}
