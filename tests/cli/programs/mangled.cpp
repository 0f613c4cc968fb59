// Allocates 4,242 bytes from a function with a C++ name.
#include <cstdlib>

namespace cache {
template <typename Key> struct Table {
    __attribute__((noinline)) void expand(int bytes) {
        std::free(std::malloc(static_cast<size_t>(bytes)));
    }
};
} // namespace cache

int main() {
    cache::Table<long>().expand(4242);
    return 0;
}
