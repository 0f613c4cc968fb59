/* A C++ program: exceptions, cancellation, and every form of new and delete. */
#include "safety_new.h"

#include <map>
#include <stdexcept>
#include <string>
#include <thread>

/* Makes 12 calls to new, each of 777 bytes. */
static void every_form() {
    const size_t size = 777;
    const std::align_val_t wide{256};
    const uint64_t before = heapvise_used();
    const auto once = [before](void *block, uintptr_t alignment) {
        CHECK(counted(before, block) && is_aligned(block, alignment));
        return block;
    };
    operator delete(once(operator new(size), 16));
    operator delete(once(operator new(size), 16), size);
    operator delete(once(operator new(size, std::nothrow), 16), std::nothrow);
    operator delete(once(operator new(size, wide), 256), wide);
    operator delete(once(operator new(size, wide), 256), size, wide);
    operator delete(once(operator new(size, wide, std::nothrow), 256), wide, std::nothrow);
    operator delete[](once(operator new[](size), 16));
    operator delete[](once(operator new[](size), 16), size);
    operator delete[](once(operator new[](size, std::nothrow), 16), std::nothrow);
    operator delete[](once(operator new[](size, wide), 256), wide);
    operator delete[](once(operator new[](size, wide), 256), size, wide);
    operator delete[](once(operator new[](size, wide, std::nothrow), 256), wide, std::nothrow);
    CHECK(heapvise_used() == before);
}

static int unwound;

struct witness {
    ~witness() {
        churn();
        unwound++;
    }
};

static void *cancel_self(void *) {
    const witness local;
    pthread_cancel(pthread_self());
    pthread_testcancel();
    return nullptr;
}

static void exceptions() {
    Dl_info owner;
    CHECK(dladdr(dlsym(RTLD_DEFAULT, "_Unwind_RaiseException"), &owner));
    puts(owner.dli_fname);
    std::map<std::string, int> seen;
    std::thread([&seen] {
        for (int i = 0; i < 200; i++) {
            try {
                const witness local;
                throw std::runtime_error(std::string(100, 'x') + std::to_string(i % 7));
            } catch (const std::exception &error) {
                seen[error.what()]++;
            }
        }
    }).join();
    CHECK(join(spawn(cancel_self, nullptr)) == PTHREAD_CANCELED);
    CHECK(unwound == 201 && seen.size() == 7);
    aimed_probe();
}

HOST_MAIN(CASE(every_form), CASE(exceptions), CASE(aimed_failing_new))
