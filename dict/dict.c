/* Creating, configuring and destroying a dict, and its statistics. internal.h maps the modules. */
#include "internal.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <sys/random.h>

const char *hvdict_status_text(hvdict_status status) {
    static const char *const texts[] = {
        [HVDICT_OK] = "done",
        [HVDICT_EXISTS] = "the key exists",
        [HVDICT_REPLACED] = "the value was replaced",
        [HVDICT_NOT_NEEDED] = "no resize is needed",
        [HVDICT_REFUSED] = "refused by the guard",
        [HVDICT_DEFERRED] = "deferred while a child is alive",
        [HVDICT_BUSY] = "a resize is under way",
        [HVDICT_NO_MEMORY] = "out of memory",
        [HVDICT_INVALID] = "invalid configuration or policy",
        [HVDICT_NO_ENTROPY] = "getrandom failed, so the hash has no key",
        [HVDICT_MISUSE] = "the dict changed under a fast iterator",
    };
    return (size_t)status < sizeof texts / sizeof *texts ? texts[status] : "unknown status";
}

uint64_t hvdict_hash_bytes(const uint8_t seed[HVDICT_SEED_BYTES], const void *data, size_t length) {
    return siphash13(seed, data, length);
}

static void *libc_allocate(void *context, size_t bytes) {
    (void)context;
    return malloc(bytes);
}

static void *libc_allocate_zeroed(void *context, size_t bytes) {
    (void)context;
    return calloc(bytes / sizeof(chain_link), sizeof(chain_link));
}

static void libc_release(void *context, void *block, size_t bytes) {
    (void)context;
    (void)bytes;
    free(block);
}

hvdict_policy hvdict_default_policy(void) {
    return (hvdict_policy){
        .grow_load = 1, .grow_factor = 2, .shrink_load = 0.1, .child_load = 5, .guard_percent = 90};
}

static bool policy_is_valid(const hvdict_policy *policy) {
    /* Every comparison is false for a NaN, and a finite child_load bounds the loads below it. */
    return policy->grow_load > 0 && policy->child_load >= policy->grow_load &&
           isfinite(policy->child_load) && policy->grow_factor > 1 &&
           isfinite(policy->grow_factor) && policy->shrink_load >= 0 &&
           policy->shrink_load <= policy->grow_load / (2 * policy->grow_factor) &&
           policy->max_load >= 0 && isfinite(policy->max_load) && policy->guard_percent <= 100;
}

static bool config_is_valid(const hvdict_config *config) {
    const hvdict_type *type = &config->type;
    const hvdict_allocator *allocator = &config->allocator;
    if (type->equal && !type->hash) {
        return false;
    }
    if ((type->copy_key || type->destroy_key) && !type->key_by_pointer) {
        return false;
    }
    if (!allocator->allocate != !allocator->allocate_zeroed ||
        !allocator->allocate != !allocator->release) {
        return false;
    }
    if (config->owner.maxmemory && !config->owner.used) {
        return false;
    }
    return !config->policy || policy_is_valid(config->policy);
}

static bool draw_seed(uint8_t seed[HVDICT_SEED_BYTES]) {
    ssize_t drawn;
    do {
        drawn = getrandom(seed, HVDICT_SEED_BYTES, 0);
    } while (drawn < 0 && errno == EINTR);
    return drawn == HVDICT_SEED_BYTES;
}

hvdict_status hvdict_create(const hvdict_config *config, hvdict **dict) {
    static const hvdict_config defaults;
    static const hvdict_allocator libc = {libc_allocate, libc_allocate_zeroed, libc_release, NULL};

    *dict = NULL;
    if (!config) {
        config = &defaults;
    }
    if (!config_is_valid(config)) {
        return HVDICT_INVALID;
    }

    hvdict fresh = {
        .type = config->type,
        .allocator = config->allocator.allocate ? config->allocator : libc,
        .libc_tables = !config->allocator.allocate,
        .owner = config->owner,
        .policy = config->policy ? *config->policy : hvdict_default_policy(),
        .compact_below = config->type.hash || config->type.key_by_pointer ? 0 : COMPACT_BELOW,
    };
    uint8_t drawn[HVDICT_SEED_BYTES];
    if (!config->seed && !draw_seed(drawn)) {
        return HVDICT_NO_ENTROPY;
    }
    fresh.hash_start = sip_start(config->seed ? config->seed : drawn);
    /* Clients can watch the sampler, so it gets a one-way function of the seed, and one that is not
     * the hash of any key. */
    fresh.random_state = siphash_from(fresh.hash_start, NULL, 0, 2, 4);

    *dict = fresh.allocator.allocate(fresh.allocator.context, sizeof fresh);
    if (!*dict) {
        return HVDICT_NO_MEMORY;
    }
    **dict = fresh;
    return HVDICT_OK;
}

static void clear_table(hvdict *dict, table *doomed) {
    for (size_t bucket = 0; doomed->entries > 0; bucket++) {
        hvdict_entry *entry = link_entry(doomed->buckets[bucket]);
        while (entry) {
            hvdict_entry *next = next_entry(entry);
            hvdict_free_unlinked(dict, entry);
            doomed->entries--;
            entry = next;
        }
    }
    hvdict_free_table(dict, doomed);
}

void hvdict_clear(hvdict *dict) {
    clear_table(dict, &dict->tables[0]);
    clear_table(dict, &dict->tables[1]);
    dict->rehash_index = 0;
    dict->changes++;
    hvdict_update_thresholds(dict);
    for (hvdict_iterator *iterator = dict->iterators; iterator; iterator = iterator->sibling) {
        iterator->upcoming = NULL;
        iterator->tables_left = 0;
    }
}

void hvdict_destroy(hvdict *dict) {
    if (!dict) {
        return;
    }
    hvdict_clear(dict);
    dict->allocator.release(dict->allocator.context, dict, sizeof *dict);
}

hvdict_policy hvdict_get_policy(const hvdict *dict) {
    return dict->policy;
}

hvdict_status hvdict_set_policy(hvdict *dict, const hvdict_policy *policy) {
    if (!policy_is_valid(policy)) {
        return HVDICT_INVALID;
    }
    dict->policy = *policy;
    hvdict_update_thresholds(dict);
    return HVDICT_OK;
}

size_t hvdict_count(const hvdict *dict) {
    return entry_count(dict);
}

hvdict_stats hvdict_get_stats(const hvdict *dict) {
    hvdict_stats stats = dict->counters;
    for (unsigned i = 0; i < 2; i++) {
        stats.tables[i] = (hvdict_table_stats){dict->tables[i].size, dict->tables[i].entries};
    }
    stats.size = dict->tables[newest(dict)].size;
    stats.rehash_index = dict->rehash_index;
    return stats;
}

hvdict_histogram hvdict_get_histogram(const hvdict *dict, unsigned table_index) {
    hvdict_histogram histogram = {0};
    if (table_index > 1) {
        return histogram;
    }
    const table *measured = &dict->tables[table_index];
    for (size_t bucket = 0; bucket < measured->size; bucket++) {
        size_t length = 0;
        for (const hvdict_entry *entry = link_entry(measured->buckets[bucket]); entry;
             entry = next_entry(entry)) {
            length++;
        }
        histogram.chains[length < HVDICT_HISTOGRAM_BINS ? length : HVDICT_HISTOGRAM_BINS - 1]++;
        if (length > histogram.longest) {
            histogram.longest = length;
        }
    }
    return histogram;
}
