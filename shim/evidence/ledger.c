#include "evidence/ledger.h"

#include "control/attached.h"
#include "control/coverage.h"
#include "platform/memory.h"
#include "process/record.h"

enum {
    FIRST_CAPACITY = 512,
    CAPACITY_MAX = 1 << 30,
    BUCKETS_PER_ENTRY = 4,
    GRAIN = 16,
    NOTED_EVERY = 512, /* entries, between notes of the ledger's own size */
};

/* A chained hash table. A link is an index into `entries`, of which the first is never used. The
 * unused ones are chained too, so a block that lives briefly reuses an entry that is in the cache.
 */
static struct {
    struct hv_ledger_entry *entries;
    uint32_t *buckets;
    uint32_t capacity;
    uint32_t reached; /* no entry from here on has been touched */
    uint32_t unused;
    _Atomic size_t count;
} ledger;

static size_t bucket_bytes(size_t capacity) {
    return capacity * BUCKETS_PER_ENTRY * sizeof *ledger.buckets;
}

/* Pages are scattered, but the blocks of one page get neighbouring buckets. An allocator hands out
 * neighbours one after another, so even a huge ledger seldom misses the cache. */
HV_INLINE uint32_t *bucket_for(uintptr_t address) {
    const uint64_t count = (uint64_t)ledger.capacity * BUCKETS_PER_ENTRY;
    const uint64_t page = (address / HV_PAGE * UINT64_C(0x9e3779b97f4a7c15) >> 32) * count >> 32;
    return &ledger.buckets[(page + address % HV_PAGE / GRAIN) & (count - 1)];
}

/* The link to the block's entry, or else the 0 at the end of its chain. */
HV_INLINE uint32_t *link_to(uintptr_t address) {
    uint32_t *link = bucket_for(address);
    while (*link && ledger.entries[*link].address != address) {
        link = &ledger.entries[*link].next;
    }
    return link;
}

/* Every entry is in use. */
static __attribute__((noinline)) bool grow(void) {
    const uint32_t capacity = ledger.capacity ? 2 * ledger.capacity : FIRST_CAPACITY;
    uint32_t *buckets = capacity <= CAPACITY_MAX ? hv_map(bucket_bytes(capacity)) : NULL;
    const size_t bytes = capacity * sizeof *ledger.entries;
    struct hv_ledger_entry *entries =
        buckets ? hv_remap(ledger.entries, ledger.capacity * sizeof *entries, bytes) : NULL;
    if (!entries) {
        hv_unmap(buckets, bucket_bytes(capacity));
        return false;
    }
    hv_keep_from_children(entries, bytes);
    hv_keep_from_children(buckets, bucket_bytes(capacity));
    hv_unmap(ledger.buckets, bucket_bytes(ledger.capacity));
    ledger.entries = entries;
    ledger.buckets = buckets;
    ledger.capacity = capacity;
    ledger.reached += !ledger.reached;
    hv_process->ledger = (uintptr_t)entries;
    hv_process->ledger_slots = capacity;
    for (uint32_t i = 1; i < ledger.reached; i++) {
        uint32_t *bucket = bucket_for(entries[i].address);
        entries[i].next = *bucket;
        *bucket = i;
    }
    return true;
}

static __attribute__((noinline)) bool add_unused_entry(void) {
    if (ledger.reached == ledger.capacity && !grow()) {
        return false;
    }
    if (ledger.reached % NOTED_EVERY == 0) {
        const size_t entries = ledger.reached * sizeof *ledger.entries;
        hv_coverage_note_bookkeeping(hv_block, entries + bucket_bytes(ledger.capacity));
    }
    ledger.unused = ledger.reached++;
    return true;
}

struct hv_ledger_entry *hv_ledger_claim(uintptr_t address) {
    if (!ledger.unused && !add_unused_entry()) {
        return NULL;
    }
    uint32_t *link = link_to(address);
    if (HV_UNLIKELY(*link)) {
        return &ledger.entries[*link];
    }
    struct hv_ledger_entry *entry = &ledger.entries[ledger.unused];
    *link = ledger.unused;
    ledger.unused = entry->next;
    entry->next = 0;
    HV_STORE(ledger.count, HV_LOAD(ledger.count) + 1);
    return entry;
}

bool hv_ledger_is_empty(void) {
    return !HV_LOAD(ledger.count);
}

const struct hv_ledger_entry *hv_ledger_remove(uintptr_t address) {
    uint32_t *link = HV_LOAD(ledger.count) ? link_to(address) : NULL;
    if (!link || !*link) {
        return NULL;
    }
    const uint32_t index = *link;
    struct hv_ledger_entry *entry = &ledger.entries[index];
    *link = entry->next;
    entry->address = 0;
    entry->next = ledger.unused;
    ledger.unused = index;
    HV_STORE(ledger.count, HV_LOAD(ledger.count) - 1);
    return entry;
}

void hv_ledger_forget(void) {
    ledger.entries = NULL;
    ledger.buckets = NULL;
    ledger.capacity = ledger.reached = ledger.unused = 0;
    ledger.count = 0;
}

void hv_ledger_clear(void) {
    hv_unmap(ledger.entries, ledger.capacity * sizeof *ledger.entries);
    hv_unmap(ledger.buckets, bucket_bytes(ledger.capacity));
    hv_ledger_forget();
}

struct hv_ledger_entry hv_ledger_hand_over(uint32_t scope, uint32_t outer) {
    struct hv_ledger_entry largest = {0};
    for (size_t i = 0; i < ledger.reached; i++) {
        struct hv_ledger_entry *entry = &ledger.entries[i];
        if (entry->address && entry->scope == scope) {
            largest = entry->size > largest.size ? *entry : largest;
            entry->scope = outer;
        }
    }
    return largest;
}
