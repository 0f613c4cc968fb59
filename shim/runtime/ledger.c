#include "ledger.h"

#include "profile.h"
#include "record.h"
#include "scope.h"

enum {
    FIRST_CAPACITY = 512
};

/* Open addressing with linear probing, at most half full. */
static struct {
    struct hv_ledger_entry *slots;
    size_t capacity;
    _Atomic size_t count;
} ledger;

bool hv_ledger_wanted(void) {
    return hv_block->probes.profile || hv_scopes_open();
}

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
    ledger.slots = slots;
    ledger.capacity = capacity;
    for (size_t i = 0; i < old_capacity; i++) {
        if (old_slots[i].address) {
            slots[slot_of(old_slots[i].address)] = old_slots[i];
        }
    }
    hv_unmap(old_slots, old_capacity * sizeof *slots);
    return true;
}

static void count(const struct hv_ledger_entry *entry, int64_t blocks) {
    hv_scope_count_block(entry->scope, entry->size, blocks);
    if (hv_block->probes.profile) {
        hv_profile_count_block(entry->site, entry->size, blocks);
    }
}

static void insert(const struct hv_ledger_entry *entry) {
    if (!make_room()) {
        hv_note(HV_NOTE_PROFILE_INCOMPLETE);
        return;
    }
    struct hv_ledger_entry *slot = &ledger.slots[slot_of(entry->address)];
    if (slot->address) {
        count(slot, -1); /* its block was freed behind the shim's back */
    } else {
        ledger.count++;
    }
    *slot = *entry;
    count(entry, 1);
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

struct hv_ledger_entry hv_ledger_remove(const void *block) {
    struct hv_ledger_entry entry = {0};
    if (!block || !HV_LOAD(ledger.count)) {
        return entry;
    }
    hv_lock();
    const size_t index = ledger.count ? slot_of((uintptr_t)block) : 0;
    if (ledger.count && ledger.slots[index].address) {
        entry = ledger.slots[index];
        erase(index);
        count(&entry, -1);
    }
    hv_unlock();
    return entry;
}

void hv_ledger_restore(const struct hv_ledger_entry *entry) {
    hv_lock();
    insert(entry);
    hv_unlock();
}

void hv_ledger_add(struct hv_call_facts *call, const struct hv_ledger_entry *former,
                   const void *block, uint64_t size) {
    /* A resized block stays with whoever first allocated it. */
    const uint32_t own_scope = hv_self.scope && !call->exempt ? hv_self.scope->serial : 0;
    const uint32_t scope = call->request->old ? former->scope : own_scope;
    if (!scope && !hv_block->probes.profile) {
        return;
    }
    const struct hv_stack *stack = hv_call_stack(call);
    hv_lock();
    insert(&(struct hv_ledger_entry){(uintptr_t)block, size, hv_record_site(stack), scope});
    hv_unlock();
}

static void clear(void) {
    hv_unmap(ledger.slots, ledger.capacity * sizeof *ledger.slots);
    ledger.slots = NULL;
    ledger.capacity = 0;
    ledger.count = 0;
}

struct hv_ledger_entry hv_ledger_bequeath(uint32_t scope, uint32_t heir) {
    struct hv_ledger_entry largest = {0};
    for (size_t i = 0; i < ledger.capacity; i++) {
        struct hv_ledger_entry *entry = &ledger.slots[i];
        if (entry->address && entry->scope == scope) {
            largest = entry->size > largest.size ? *entry : largest;
            entry->scope = heir;
        }
    }
    if (!hv_ledger_wanted()) {
        clear();
    }
    return largest;
}

void hv_ledger_reset(void) {
    clear();
    hv_profile_reset();
}
