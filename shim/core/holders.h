/* Charging each block to the site and the scope that allocated it. This is done only for a profile,
 * or while a scope is open. */
#ifndef HV_CORE_HOLDERS_H
#define HV_CORE_HOLDERS_H

#include "core/call.h"
#include "evidence/ledger.h"

#pragma GCC visibility push(hidden)

/* Whether every block must be followed. Hold the lock. */
bool hv_holders_wanted(void);

/* Call these without the lock. */

/* Returns the block's entry, which has address 0 if it had none. */
struct hv_ledger_entry hv_holders_remove(const void *block);

/* Puts back an entry that hv_holders_remove() found, when a resize has failed. */
void hv_holders_restore(const struct hv_ledger_entry *entry);

/* `former` is what hv_holders_remove() returned for the block that the call resized. */
void hv_holders_add(struct hv_call_facts *call, const struct hv_ledger_entry *former,
                    const void *block, uint64_t size);

#pragma GCC visibility pop

#endif
