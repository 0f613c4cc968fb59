// Grows one kind of buffer, and no hash table unless the case says so. Usage: buffers CASE.
#include "designs.h"

#include <algorithm>
#include <cstring>
#include <deque>
#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace {

template <typename Make> void append(Make make) {
    std::vector<decltype(make(0))> items;
    for (uint64_t i = 0; i < KEYS; i++) {
        items.push_back(make(i));
    }
}

enum class Growth {
    by_realloc,
    by_calloc,
    to_scratch
};

// `store` puts item number `count` in an array that has room for it.
void grow_by_hand(Growth growth, void (*store)(uint64_t *items, size_t count)) {
    uint64_t *items = nullptr;
    for (size_t count = 0, room = 0; count < KEYS; count++) {
        if (count == room) {
            room = room ? 2 * room : 16;
            void *larger = growth == Growth::by_realloc ? realloc(items, room * sizeof *items)
                                                        : calloc(room, sizeof *items);
            if (!larger) {
                abort();
            }
            if (growth == Growth::by_calloc && count) {
                memcpy(larger, items, count * sizeof *items);
            }
            if (growth != Growth::by_realloc) {
                free(items);
            }
            items = static_cast<uint64_t *>(larger);
        }
        store(items, count);
    }
    free(items);
}

void store_key(uint64_t *items, size_t count) {
    items[count] = key_for(count);
}

void store_in_heap(uint64_t *items, size_t count) {
    items[count] = key_for(count) % 1000000;
    std::push_heap(items, items + count + 1);
}

void store_some(uint64_t *items, size_t count) {
    items[count] = key_for(count) % 3 ? 0 : key_for(count);
}

// A queue that wraps around, and is straightened out when it grows.
void ring() {
    std::vector<uint64_t> slots(16);
    for (size_t i = 0, head = 0, count = 0; i < KEYS; i++) {
        if (count == slots.size()) {
            std::vector<uint64_t> larger(2 * count);
            std::rotate_copy(slots.begin(), slots.begin() + static_cast<long>(head), slots.end(),
                             larger.begin());
            slots.swap(larger);
            head = 0;
        }
        slots[(head + count++) % slots.size()] = key_for(i);
        if (i % 4 == 0) {
            head = (head + 1) % slots.size();
            count--;
        }
    }
}

void text() {
    std::string all;
    for (uint64_t i = 0; i < KEYS; i++) {
        all += std::to_string(key_for(i)) + '\n';
    }
}

void deque() {
    std::deque<uint64_t> items;
    for (uint64_t i = 0; i < 16 * KEYS; i++) {
        items.push_back(i);
    }
}

// One table, a log of its keys, and values of many sizes.
void table_among_buffers() {
    std::unordered_map<uint64_t, std::string> table;
    std::vector<uint64_t> log;
    for (uint64_t i = 0; i < KEYS; i++) {
        const bool large = i % 400 == 0;
        log.push_back(key_for(large ? i % 6400 : i));
        table[log.back()] = std::string(large ? key_for(i) % 300000 : 5, 'v');
        table_has(table.bucket_count() * sizeof(void *));
    }
}

constexpr struct {
    std::string_view name;
    void (*run)();
} cases[] = {
    {"vector", [] { append(key_for); }},
    {"vector_of_zeros", [] { append([](uint64_t) { return uint64_t{0}; }); }},
    {"vector_of_counts", [] { append([](uint64_t i) { return i; }); }},
    {"vector_with_gaps",
     [] { append([](uint64_t i) { return key_for(i) % 3 ? 0 : key_for(i); }); }},
    {"vector_of_strings",
     [] { append([](uint64_t i) { return std::to_string(key_for(i) >> key_for(i) % 60); }); }},
    {"vector_of_owners",
     [] {
         append([](uint64_t i) { return key_for(i) % 3 ? std::make_unique<int>(1) : nullptr; });
     }},
    {"string", text},
    {"deque", deque},
    {"ring", ring},
    {"realloc", [] { grow_by_hand(Growth::by_realloc, store_key); }},
    {"realloc_with_gaps", [] { grow_by_hand(Growth::by_realloc, store_some); }},
    {"realloc_heap", [] { grow_by_hand(Growth::by_realloc, store_in_heap); }},
    {"calloc", [] { grow_by_hand(Growth::by_calloc, store_key); }},
    {"calloc_with_gaps", [] { grow_by_hand(Growth::by_calloc, store_some); }},
    {"calloc_heap", [] { grow_by_hand(Growth::by_calloc, store_in_heap); }},
    {"scratch", [] { grow_by_hand(Growth::to_scratch, store_key); }},
    {"table_among_buffers", table_among_buffers},
};

} // namespace

int main(int argc, char **argv) {
    for (const auto &each : cases) {
        if (argc == 2 && each.name == argv[1]) {
            each.run();
            return 0;
        }
    }
    return 2;
}
