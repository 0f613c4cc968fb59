/* keyspace.h: keys, values and expiry times, held in two dicts that share one memory budget.
 *
 * A key whose time has passed is absent to every function that is given a key. A slice that is
 * returned belongs to the keyspace, and lasts until that key is next changed or removed.
 */
#ifndef KV_KEYSPACE_H
#define KV_KEYSPACE_H

#include "config.h"

#include <hvdict.h>

/* Expiry times are Unix milliseconds. This one stands for none. */
#define NEVER INT64_C(-1)

/* The dicts point back at it, so it must not move while open. */
struct keyspace {
    hvdict *keys;    /* key -> its value */
    hvdict *expires; /* key -> its expiry time, for those keys that have one */
    const struct config *config;
    bool saving;           /* the server's own snapshot child is alive */
    uint32_t access_clock; /* counts reads and writes, for LRU */
    uint64_t expiry_cursor;
    uint64_t evicted;
    uint64_t expired;
};

enum keyspace_status {
    KEYSPACE_OK,
    KEYSPACE_ABSENT,
    KEYSPACE_NO_MEMORY, /* nothing changed */
};

/* `config` must outlive the keyspace. False, logged, on failure. */
bool keyspace_open(struct keyspace *keyspace, const struct config *config);

/* Also accepts a keyspace that is all zeros or failed to open. */
void keyspace_close(struct keyspace *keyspace);

/* Passes a change of the config on to the dicts. */
void keyspace_reconfigure(struct keyspace *keyspace);

/* The budget in force: the server's own, or else the shim's. 0 is none. */
uint64_t keyspace_maxmemory(const struct keyspace *keyspace);

/* Stores both the value, of at most UINT32_MAX bytes, and the expiry time, or neither. */
enum keyspace_status keyspace_set(struct keyspace *keyspace, struct slice key, struct slice bytes,
                                  int64_t expiry);

/* A time that has passed deletes the key. */
enum keyspace_status keyspace_expire(struct keyspace *keyspace, struct slice key, int64_t expiry);

/* Each is false when the key is absent. Only keyspace_get() counts as a use, for LRU. */
bool keyspace_get(struct keyspace *keyspace, struct slice key, struct slice *bytes);
bool keyspace_contains(struct keyspace *keyspace, struct slice key);
bool keyspace_delete(struct keyspace *keyspace, struct slice key);

/* False when there are no keys. */
bool keyspace_random_key(struct keyspace *keyspace, struct slice *key);

void keyspace_clear(struct keyspace *keyspace);

/* These read an entry of `keys`, or a key's expiry time, and write nothing: in a forked child they
 * dirty no page. */
struct slice keyspace_entry_key(const hvdict_entry *entry);
struct slice keyspace_entry_value(const hvdict_entry *entry);
int64_t keyspace_expiry(const struct keyspace *keyspace, struct slice key);
bool keyspace_has_expired(const struct keyspace *keyspace, struct slice key);

/* Evicts keys, if the policy allows, until used memory is within the budget. False if it isn't. */
bool keyspace_fit_budget(struct keyspace *keyspace);

/* The timer's work: removes expired keys, retries put-off resizes and migrates. Each of these
 * stops after about `milliseconds`. */
void keyspace_maintain(struct keyspace *keyspace, unsigned milliseconds);

#endif
