/* The worked example of using the dict. In order: what the dict is told about its owner; reads and
 * writes that survive a failed allocation; eviction; and the timer. */
#include "keyspace.h"

#include "clock.h"
#include "heap.h"
#include "log.h"

#include <heapvise.h>

enum {
    EVICTION_SAMPLES = 8, /* LRU evicts the least recently used of this many keys */
    MIGRATION_BATCH = 100,
    EXPIRY_BATCH = 256, /* buckets scanned between looks at the clock */
};

struct value {
    uint32_t length;
    uint32_t last_used; /* the access clock's reading */
    char bytes[];
};

/* ---- What the dict is told about its owner ---- */

static void *allocate(void *context, size_t bytes) {
    (void)context;
    return heap_allocate(bytes);
}

static void *allocate_table(void *context, size_t bytes) {
    (void)context;
    return heap_allocate_zeroed(bytes);
}

static void release(void *context, void *block, size_t bytes) {
    (void)context;
    (void)bytes;
    heap_free(block);
}

static void destroy_value(void *context, hvdict_value value) {
    (void)context;
    heap_free(value.ptr);
}

/* Both dicts get the whole server's figure, so the guard of each sees the other's tables. */
static size_t used(void *context) {
    (void)context;
    return heap_used();
}

uint64_t keyspace_maxmemory(const struct keyspace *keyspace) {
    return keyspace->config->maxmemory ? keyspace->config->maxmemory : heapvise_maxmemory();
}

static size_t maxmemory(void *context) {
    return keyspace_maxmemory(context);
}

static bool child_alive(void *context) {
    const struct keyspace *keyspace = context;
    return keyspace->saving || heapvise_child_alive();
}

bool keyspace_open(struct keyspace *keyspace, const struct config *config) {
    *keyspace = (struct keyspace){.config = config};

    /* With no type given, keys are byte strings and values are plain numbers: expiry times. */
    const hvdict_config expires = {
        .allocator = {.allocate = allocate, .allocate_zeroed = allocate_table, .release = release},
        .owner = {.used = used,
                  .maxmemory = maxmemory,
                  .child_alive = child_alive,
                  .context = keyspace},
    };
    hvdict_config keys = expires;
    keys.type.destroy_value = destroy_value;

    hvdict_status status = hvdict_create(&keys, &keyspace->keys);
    if (status == HVDICT_OK) {
        status = hvdict_create(&expires, &keyspace->expires);
    }
    if (status != HVDICT_OK) {
        keyspace_close(keyspace);
        return log_failure("cannot create the keyspace: %s", hvdict_status_text(status));
    }
    keyspace_reconfigure(keyspace);
    return true;
}

void keyspace_close(struct keyspace *keyspace) {
    hvdict_destroy(keyspace->keys);
    hvdict_destroy(keyspace->expires);
    *keyspace = (struct keyspace){0};
}

void keyspace_reconfigure(struct keyspace *keyspace) {
    hvdict_policy policy = hvdict_default_policy();
    policy.guard_percent = keyspace->config->dict_guard;
    policy.max_load = keyspace->config->dict_max_load;
    /* These can't fail: the config admits only what a policy may hold. */
    (void)hvdict_set_policy(keyspace->keys, &policy);
    (void)hvdict_set_policy(keyspace->expires, &policy);
}

/* ---- Reading ---- */

static struct value *value_of(const hvdict_entry *entry) {
    return hvdict_entry_value(entry).ptr;
}

struct slice keyspace_entry_key(const hvdict_entry *entry) {
    const hvdict_key key = hvdict_entry_key(entry);
    return (struct slice){key.data, key.length};
}

struct slice keyspace_entry_value(const hvdict_entry *entry) {
    const struct value *value = value_of(entry);
    return (struct slice){value->bytes, value->length};
}

int64_t keyspace_expiry(const struct keyspace *keyspace, struct slice key) {
    const hvdict_entry *entry = hvdict_peek(keyspace->expires, key.data, key.length);
    return entry ? hvdict_entry_value(entry).i64 : NEVER;
}

bool keyspace_has_expired(const struct keyspace *keyspace, struct slice key) {
    const int64_t expiry = keyspace_expiry(keyspace, key);
    return expiry != NEVER && expiry <= clock_unix_ms();
}

/* `key` may point into its own entry, in either dict. So that entry must not be freed until the key
 * has been looked up in both. */
static void remove_key(struct keyspace *keyspace, struct slice key) {
    hvdict_entry *entry = hvdict_unlink(keyspace->keys, key.data, key.length);
    hvdict_delete(keyspace->expires, key.data, key.length);
    hvdict_free_unlinked(keyspace->keys, entry);
}

static bool remove_if_expired(struct keyspace *keyspace, struct slice key) {
    if (!keyspace_has_expired(keyspace, key)) {
        return false;
    }
    remove_key(keyspace, key);
    keyspace->expired++;
    return true;
}

static hvdict_entry *find_live(struct keyspace *keyspace, struct slice key) {
    return remove_if_expired(keyspace, key) ? NULL
                                            : hvdict_find(keyspace->keys, key.data, key.length);
}

bool keyspace_contains(struct keyspace *keyspace, struct slice key) {
    return find_live(keyspace, key) != NULL;
}

bool keyspace_get(struct keyspace *keyspace, struct slice key, struct slice *bytes) {
    const hvdict_entry *entry = find_live(keyspace, key);
    if (!entry) {
        return false;
    }
    /* While a child is alive, storing the access time would make the kernel copy a page for every
     * read. */
    if (!child_alive(keyspace)) {
        value_of(entry)->last_used = ++keyspace->access_clock;
    }
    *bytes = keyspace_entry_value(entry);
    return true;
}

bool keyspace_random_key(struct keyspace *keyspace, struct slice *key) {
    do {
        const hvdict_entry *entry = hvdict_random_entry(keyspace->keys);
        if (!entry) {
            return false;
        }
        *key = keyspace_entry_key(entry);
    } while (remove_if_expired(keyspace, *key));
    return true;
}

/* ---- Writing ---- */

static bool store_expiry(struct keyspace *keyspace, struct slice key, int64_t expiry) {
    if (expiry == NEVER) {
        hvdict_delete(keyspace->expires, key.data, key.length);
        return true;
    }
    return hvdict_replace(keyspace->expires, key.data, key.length, (hvdict_value){.i64 = expiry}) !=
           HVDICT_NO_MEMORY;
}

/* Three allocations can fail here: the value, the key's entry and the expiry time's entry. The old
 * value is replaced only after all three, so a failure has at most a new entry to take back. */
enum keyspace_status keyspace_set(struct keyspace *keyspace, struct slice key, struct slice bytes,
                                  int64_t expiry) {
    struct value *value = heap_allocate(sizeof *value + bytes.length);
    if (!value) {
        return KEYSPACE_NO_MEMORY;
    }
    value->length = (uint32_t)bytes.length;
    value->last_used = ++keyspace->access_clock;
    memcpy(value->bytes, bytes.data, bytes.length);

    hvdict_entry *entry = NULL;
    const hvdict_status added = hvdict_add_or_find(keyspace->keys, key.data, key.length,
                                                   (hvdict_value){.ptr = NULL}, &entry);
    if (added == HVDICT_NO_MEMORY) {
        goto free_value;
    }
    if (!store_expiry(keyspace, key, expiry)) {
        goto remove_entry;
    }
    /* The dict takes the value and destroys the old one. With no copy callback this can't fail. */
    (void)hvdict_set_value(keyspace->keys, entry, (hvdict_value){.ptr = value});
    return KEYSPACE_OK;

remove_entry:
    if (added == HVDICT_OK) {
        hvdict_delete(keyspace->keys, key.data, key.length);
    }
free_value:
    heap_free(value);
    return KEYSPACE_NO_MEMORY;
}

enum keyspace_status keyspace_expire(struct keyspace *keyspace, struct slice key, int64_t expiry) {
    if (!find_live(keyspace, key)) {
        return KEYSPACE_ABSENT;
    }
    if (expiry <= clock_unix_ms()) {
        remove_key(keyspace, key);
        return KEYSPACE_OK;
    }
    return store_expiry(keyspace, key, expiry) ? KEYSPACE_OK : KEYSPACE_NO_MEMORY;
}

bool keyspace_delete(struct keyspace *keyspace, struct slice key) {
    if (!find_live(keyspace, key)) {
        return false;
    }
    remove_key(keyspace, key);
    return true;
}

void keyspace_clear(struct keyspace *keyspace) {
    hvdict_clear(keyspace->keys);
    hvdict_clear(keyspace->expires);
}

/* ---- Eviction ---- */

/* NULL when the policy forbids eviction, or no key is left. */
static const hvdict_entry *choose_victim(struct keyspace *keyspace) {
    if (keyspace->config->policy == POLICY_NOEVICTION) {
        return NULL;
    }
    if (keyspace->config->policy == POLICY_ALLKEYS_RANDOM) {
        return hvdict_random_entry(keyspace->keys);
    }
    hvdict_entry *samples[EVICTION_SAMPLES];
    const size_t count = hvdict_sample(keyspace->keys, samples, COUNT_OF(samples));
    const hvdict_entry *oldest = NULL;
    uint32_t oldest_age = 0;
    for (size_t i = 0; i < count; i++) {
        const uint32_t age = keyspace->access_clock - value_of(samples[i])->last_used;
        if (age >= oldest_age) {
            oldest = samples[i];
            oldest_age = age;
        }
    }
    return oldest;
}

/* Works toward freeing the large table of a shrink. False if there is no such work to do. */
static bool advance_shrink(hvdict *dict) {
    const hvdict_stats stats = hvdict_get_stats(dict);
    return stats.size < stats.tables[0].size && hvdict_rehash(dict, MIGRATION_BATCH);
}

/* After maxmemory is cut by a lot, the table alone can exceed the budget. So a shrink is finished
 * before another key is evicted. A growth is treated differently: like Redis, the server evicts
 * keys to pay for the new table. That is the eviction storm, which the guard exists to prevent. */
bool keyspace_fit_budget(struct keyspace *keyspace) {
    const uint64_t budget = keyspace_maxmemory(keyspace);
    while (budget != 0 && heap_used() > budget) {
        if (advance_shrink(keyspace->keys) || advance_shrink(keyspace->expires)) {
            continue;
        }
        const hvdict_entry *victim = choose_victim(keyspace);
        if (!victim) {
            return false;
        }
        remove_key(keyspace, keyspace_entry_key(victim));
        keyspace->evicted++;
    }
    return true;
}

/* ---- The timer ---- */

static void visit_expiry(void *context, hvdict_entry *entry) {
    remove_if_expired(context, keyspace_entry_key(entry));
}

/* A scan cursor stays valid across resizes, so each tick carries on where the last one stopped. */
static void remove_expired_keys(struct keyspace *keyspace, unsigned milliseconds) {
    const int64_t deadline = clock_steady_ms() + milliseconds;
    size_t steps = 0;
    do {
        keyspace->expiry_cursor =
            hvdict_scan(keyspace->expires, keyspace->expiry_cursor, visit_expiry, keyspace);
    } while (keyspace->expiry_cursor != 0 &&
             (++steps % EXPIRY_BATCH != 0 || clock_steady_ms() <= deadline));
}

void keyspace_maintain(struct keyspace *keyspace, unsigned milliseconds) {
    const uint64_t microseconds = (uint64_t)milliseconds * 1000;
    remove_expired_keys(keyspace, milliseconds);
    /* A resize that is refused, deferred or fails is tried again on the next tick. */
    (void)hvdict_maintain(keyspace->keys, microseconds);
    (void)hvdict_maintain(keyspace->expires, microseconds);
}
