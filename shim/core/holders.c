#include "core/holders.h"

#include "control/attached.h"
#include "core/scope.h"
#include "evidence/profile.h"
#include "evidence/sites.h"
#include "platform/lock.h"

bool hv_holders_wanted(void) {
    return hv_block->probes.profile || hv_scopes_open();
}

static void count(const struct hv_ledger_entry *entry, int64_t blocks) {
    hv_scope_count_block(entry->scope, entry->size, blocks);
    if (hv_block->probes.profile) {
        hv_profile_count_block(entry->site, entry->size, blocks);
    }
}

static void insert(const struct hv_ledger_entry *entry) {
    struct hv_ledger_entry displaced;
    if (!hv_ledger_insert(entry, &displaced)) {
        hv_note(HV_NOTE_PROFILE_INCOMPLETE);
        return;
    }
    if (displaced.address) {
        count(&displaced, -1); /* its block was freed behind the shim's back */
    }
    count(entry, 1);
}

struct hv_ledger_entry hv_holders_remove(const void *block) {
    if (!block || hv_ledger_is_empty()) {
        return (struct hv_ledger_entry){0};
    }
    hv_lock();
    const struct hv_ledger_entry entry = hv_ledger_remove((uintptr_t)block);
    if (entry.address) {
        count(&entry, -1);
    }
    hv_unlock();
    return entry;
}

void hv_holders_restore(const struct hv_ledger_entry *entry) {
    hv_lock();
    insert(entry);
    hv_unlock();
}

void hv_holders_add(struct hv_call_facts *call, const struct hv_ledger_entry *former,
                    const void *block, uint64_t size) {
    /* A resized block stays with whoever first allocated it. */
    const uint32_t own_scope = hv_scope && !call->exempt ? hv_scope->serial : 0;
    const uint32_t scope = call->request->old ? former->scope : own_scope;
    if (!scope && !hv_block->probes.profile) {
        return;
    }
    const struct hv_stack *stack = hv_call_stack(call);
    hv_lock();
    insert(&(struct hv_ledger_entry){(uintptr_t)block, size, hv_sites_add(stack), scope});
    hv_unlock();
}
