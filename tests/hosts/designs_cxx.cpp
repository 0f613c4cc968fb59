// Fills one C++ library's hash table. Usage: designs_cxx DESIGN.
#include "designs.h"

#include <absl/container/flat_hash_map.h>
#include <absl/container/node_hash_set.h>
#include <sparsehash/dense_hash_map>
#include <string_view>
#include <tsl/hopscotch_map.h>
#include <tsl/robin_map.h>
#include <unordered_map>

namespace {

template <typename Map> void fill(Map map, size_t slot_bytes, bool consecutive = false) {
    for (uint64_t i = 0; i < KEYS; i++) {
        map[static_cast<typename Map::key_type>(consecutive ? i : key_for(i))] = {};
        table_has(map.bucket_count() * slot_bytes);
    }
}

void fill_nodes() {
    absl::node_hash_set<uint64_t> set;
    for (uint64_t i = 0; i < KEYS; i++) {
        set.insert(key_for(i));
        table_has(set.capacity() * (sizeof(void *) + 1));
    }
}

google::dense_hash_map<uint32_t, uint32_t> dense_map() {
    google::dense_hash_map<uint32_t, uint32_t> map;
    map.set_empty_key(UINT32_MAX - 4);
    return map;
}

} // namespace

// NOLINTNEXTLINE(bugprone-exception-escape)
int main(int argc, char **argv) {
    const std::string_view design = argc == 2 ? argv[1] : "";
    if (design == "unordered_map" || design == "unordered_map_consecutive") {
        fill(std::unordered_map<uint64_t, uint64_t>(), 8, design != "unordered_map");
    } else if (design == "absl_flat") {
        fill(absl::flat_hash_map<uint64_t, uint64_t>(), 17);
    } else if (design == "absl_node") {
        fill_nodes();
    } else if (design == "dense_hash_map" || design == "dense_hash_map_consecutive") {
        fill(dense_map(), 8, design != "dense_hash_map");
    } else if (design == "robin_map") {
        fill(tsl::robin_map<uint64_t, uint64_t>(), 24);
    } else if (design == "hopscotch_map") {
        fill(tsl::hopscotch_map<uint64_t, uint64_t>(), 24);
    } else {
        return 2;
    }
    return 0;
}
