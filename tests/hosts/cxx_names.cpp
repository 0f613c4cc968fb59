// Allocates in each kind of C++ function, on a thread with a 64 KiB stack. Each allocation has a
// letter, which is printed if it fails.
#include <cstdio>
#include <cstdlib>
#include <map>
#include <pthread.h>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

static void ask(char letter) {
    void *block = std::malloc(777);
    if (!block) {
        std::putchar(letter);
    }
    std::free(block);
}

namespace store {
template <typename T> struct Table {
    Table() {
        ask('c');
    }
    ~Table() {
        ask('d');
    }
    void operator[](int /*index*/) const {
        ask('i');
    }
    void operator()() {
        ask('f');
    }
    template <typename U> void operator<<(U /*value*/) {
        ask('s');
    }
    explicit operator bool() const {
        ask('b');
        return true;
    }
    std::string name() {
        ask('t');
        return {};
    }
    void insert(const char *letters) {
        try {
            for (; *letters; letters++) {
                lists[letters].emplace_back(777, *letters);
            }
        } catch (const std::bad_alloc &) {
            std::putchar('m');
        }
    }

  private:
    std::unordered_map<std::string, std::vector<std::string>> lists;
};

namespace {
void hidden() {
    ask('a');
}
} // namespace
} // namespace store

static void work(int /*unused*/) {
    [] { ask('l'); }();
}

// Its symbol has some 4,000 bytes, for which libiberty needs far more than 64 KiB of stack.
template <int... N> static void huge(std::integer_sequence<int, N...> /*numbers*/) {
    ask('h');
}

// As a compiler names the copy that it makes of `void cloned(int)`.
static void cloned(int number) __asm__("_Z6clonedi.constprop.0");
static void cloned(int /*number*/) {
    ask('k');
}

static void *run(void * /*unused*/) {
    store::Table<std::map<std::string, int>> table;
    table[1];
    table();
    table << 1;
    (void)static_cast<bool>(table);
    table.name();
    table.insert("x");
    store::hidden();
    work(0);
    huge(std::make_integer_sequence<int, 700>());
    cloned(0);
    return nullptr;
}

int main() {
    static char buffer[BUFSIZ];
    std::setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    pthread_attr_t small;
    pthread_t thread;
    return pthread_attr_init(&small) || pthread_attr_setstacksize(&small, 64 * 1024) ||
           pthread_create(&thread, &small, run, nullptr) || pthread_join(thread, nullptr);
}
