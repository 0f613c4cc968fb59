// A C++ library for the `rules` host to load late. It makes one call to malloc and one to new.
#include <cstdlib>
#include <new>

using show_function = void (*)(void *);

namespace store {
template <typename T> struct Table {
    __attribute__((noinline)) void grow(show_function show) {
        show(std::malloc(777 * sizeof(T)));
    }
};
} // namespace store

static __attribute__((noinline)) void plugin_private(show_function show) {
    void *block = operator new(777, std::nothrow);
    const bool granted = block != nullptr;
    operator delete(block);
    show(granted ? std::malloc(1) : nullptr);
}

extern "C" void plugin_enter(show_function show) {
    store::Table<char>().grow(show);
    plugin_private(show);
}
