#include "core/holders.h"

#include "control/attached.h"
#include "core/scope.h"
#include "evidence/profile.h"
#include "platform/lock.h"

bool hv_holders_wanted(void) {
    return hv_block->probes.profile || hv_scopes_open();
}

HV_INLINE void count(const struct hv_ledger_entry *entry, int64_t blocks) {
    if (entry->scope) {
        hv_scope_count_block(entry->scope, entry->size, blocks);
    }
    if (hv_block->probes.profile) {
        hv_profile_count_block(entry->site, entry->size, blocks);
    }
}

void hv_holders_remove(const void *block, struct hv_ledger_entry *former) {
    if (hv_ledger_is_empty()) {
        return;
    }
    hv_lock();
    const struct hv_ledger_entry *entry = hv_ledger_remove((uintptr_t)block);
    if (entry) {
        count(entry, -1);
    }
    if (entry && former) {
        *former = *entry;
        former->address = (uintptr_t)block;
    }
    hv_unlock();
}

void hv_holders_insert(const void *block, uint64_t size, uint32_t site, uint32_t scope) {
    hv_lock();
    struct hv_ledger_entry *entry = hv_ledger_claim((uintptr_t)block);
    if (entry) {
        if (HV_UNLIKELY(entry->address)) {
            count(entry, -1); /* its block was freed behind the shim's back */
        }
        entry->address = (uintptr_t)block;
        entry->size = size;
        entry->site = site;
        entry->scope = scope;
        count(entry, 1);
    } else {
        hv_note(HV_NOTE_PROFILE_INCOMPLETE);
    }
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
    hv_holders_insert(block, size, hv_call_site(call), scope);
}
