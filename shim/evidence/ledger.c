#include "evidence/ledger.h"

#include "control/attached.h"
#include "control/coverage.h"
#include "control/hash.h"
#include "platform/memory.h"
#include "process/record.h"

enum {
    FIRST_CAPACITY = 512
};

/* Open addressing with linear probing, at most half full. */
static struct {
    struct hv_ledger_entry *slots;
    size_t capacity;
    _Atomic size_t count;
} ledger;

static size_t home_of(uintptr_t address) {
    return hv_mix(address) & (ledger.capacity - 1);
}

static size_t after(size_t index) {
    return (index + 1) & (ledger.capacity - 1);
}

static size_t slot_of(uintptr_t address) {
    size_t index = home_of(address);
    while (ledger.slots[index].address && ledger.slots[index].address != address) {
        index = after(index);
    }
    return index;
}

static bool make_room(void) {
    if (2 * ledger.count < ledger.capacity) {
        return true;
    }
    struct hv_ledger_entry *const old_slots = ledger.slots;
    const size_t old_capacity = ledger.capacity;
    const size_t capacity = old_capacity ? 2 * old_capacity : FIRST_CAPACITY;
    struct hv_ledger_entry *slots = hv_map(capacity * sizeof *slots);
    if (!slots) {
        return false;
    }
    hv_keep_from_children(slots, capacity * sizeof *slots);
    hv_coverage_note_bookkeeping(hv_block, (old_capacity + capacity) * sizeof *slots);
    ledger.slots = slots;
    ledger.capacity = capacity;
    hv_process->ledger = (uintptr_t)slots;
    hv_process->ledger_slots = capacity;
    for (size_t i = 0; i < old_capacity; i++) {
        if (old_slots[i].address) {
            slots[slot_of(old_slots[i].address)] = old_slots[i];
        }
    }
    hv_unmap(old_slots, old_capacity * sizeof *slots);
    return true;
}

bool hv_ledger_insert(const struct hv_ledger_entry *entry, struct hv_ledger_entry *displaced) {
    if (!make_room()) {
        return false;
    }
    struct hv_ledger_entry *slot = &ledger.slots[slot_of(entry->address)];
    *displaced = *slot;
    ledger.count += !slot->address;
    *slot = *entry;
    return true;
}

/* Moves later entries of the run back over the hole, so that no probe stops short of them. */
static void erase(size_t hole) {
    const size_t mask = ledger.capacity - 1;
    for (size_t index = after(hole); ledger.slots[index].address; index = after(index)) {
        if (((index - home_of(ledger.slots[index].address)) & mask) >= ((index - hole) & mask)) {
            ledger.slots[hole] = ledger.slots[index];
            hole = index;
        }
    }
    ledger.slots[hole].address = 0;
    ledger.count--;
}

bool hv_ledger_is_empty(void) {
    return !HV_LOAD(ledger.count);
}

struct hv_ledger_entry hv_ledger_remove(uintptr_t address) {
    struct hv_ledger_entry entry = {0};
    const size_t index = ledger.count ? slot_of(address) : 0;
    if (ledger.count && ledger.slots[index].address) {
        entry = ledger.slots[index];
        erase(index);
    }
    return entry;
}

void hv_ledger_forget(void) {
    ledger.slots = NULL;
    ledger.capacity = 0;
    ledger.count = 0;
}

void hv_ledger_clear(void) {
    hv_unmap(ledger.slots, ledger.capacity * sizeof *ledger.slots);
    hv_ledger_forget();
}

struct hv_ledger_entry hv_ledger_hand_over(uint32_t scope, uint32_t outer) {
    struct hv_ledger_entry largest = {0};
    for (size_t i = 0; i < ledger.capacity; i++) {
        struct hv_ledger_entry *entry = &ledger.slots[i];
        if (entry->address && entry->scope == scope) {
            largest = entry->size > largest.size ? *entry : largest;
            entry->scope = outer;
        }
    }
    return largest;
}
