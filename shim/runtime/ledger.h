/* Who holds each block: kept only for a profile, or while a scope is open. */
#ifndef HV_LEDGER_H
#define HV_LEDGER_H

#include "call.h"

#pragma GCC visibility push(hidden)

struct hv_ledger_entry {
    uintptr_t address; /* 0 for no entry */
    uint64_t size;
    uint32_t site;  /* or HV_NONE */
    uint32_t scope; /* the serial of the innermost open scope that it was allocated in, or 0 */
};

bool hv_ledger_wanted(void);

/* Call these without the lock. */

struct hv_ledger_entry hv_ledger_remove(const void *block);

/* Puts back an entry that hv_ledger_remove() found, when a resize has failed. */
void hv_ledger_restore(const struct hv_ledger_entry *entry);

/* `former` is what hv_ledger_remove() returned for the block that the call resized. */
void hv_ledger_add(struct hv_call_facts *call, const struct hv_ledger_entry *former,
                   const void *block, uint64_t size);

/* These need the lock. */

/* Passes a closed scope's blocks to another, or to none, and returns the largest of them. */
struct hv_ledger_entry hv_ledger_bequeath(uint32_t scope, uint32_t heir);

/* In a new child, which answers only for its own blocks. */
void hv_ledger_reset(void);

#pragma GCC visibility pop

#endif
