/* A program that replaces two forms, and relies on the others to lead to them. */
#include "safety.h"

#include <new>

static int live;

FRAME void *operator new(size_t size) {
    char *block = static_cast<char *>(malloc(size + 16));
    if (!block) {
        throw std::bad_alloc();
    }
    live++;
    return block + 16;
}

FRAME void operator delete(void *block) noexcept {
    live--;
    free(static_cast<char *>(block) - 16);
}

static FRAME void aimed_replaced() {
    const uint64_t before = heapvise_used();
    void *const blocks[] = {operator new[](10), operator new(10, std::nothrow)};
    CHECK(live == 2);
    operator delete[](blocks[0]);
    operator delete(blocks[1], 10);
    CHECK(live == 0 && heapvise_used() == before);
    CHECK(!operator new(PROBE_SIZE - 16, std::nothrow) == heapvise_present());
}

HOST_MAIN(CASE(aimed_replaced))
