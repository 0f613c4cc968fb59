/* Lookup, insert and delete. */
#include "internal.h"
#include "siphash.h"

enum {
    FIND_BATCH = 16,     /* about as many cache misses as a core keeps in flight */
    REFILTER_DEPTH = 16, /* a longer chain has filled its filter anyway */
};

/* ---- One entry ---- */

static inline size_t length_words(size_t length) {
    return length >= LONG_KEY ? 1 : 0;
}

static inline size_t entry_bytes(bool key_by_pointer, size_t length) {
    return sizeof(hvdict_entry) + length_words(length) * sizeof(size_t) +
           (key_by_pointer ? sizeof(void *) : length);
}

hvdict_key hvdict_entry_key(const hvdict_entry *entry) {
    const size_t skip = length_words(entry->short_length);
    const size_t length = skip ? entry->tail[0].length : (size_t)entry->short_length;
    if (entry->key_by_pointer) {
        return (hvdict_key){entry->tail[skip].pointer, length};
    }
    return (hvdict_key){entry->tail + skip, length};
}

hvdict_value hvdict_entry_value(const hvdict_entry *entry) {
    return entry->value;
}

static bool store_key(const hvdict_type *type, hvdict_entry *entry, uint64_t hash, hvdict_key key) {
    const size_t skip = length_words(key.length);
    /* One store: setting the bit-fields in turn would read fresh memory, and wait for it. */
    *entry = (hvdict_entry){.hash = hash & HASH_MASK,
                            .key_by_pointer = type->key_by_pointer,
                            .short_length = (skip ? LONG_KEY : key.length) & LONG_KEY};
    if (skip) {
        entry->tail[0].length = key.length;
    }

    if (type->copy_key) {
        entry->tail[skip].pointer = type->copy_key(type->context, key.data, key.length);
        return entry->tail[skip].pointer != NULL;
    }
    /* Copying the pointer's bytes sheds its const: the key is the dict's from now on. */
    if (type->key_by_pointer) {
        memcpy(entry->tail + skip, &key.data, sizeof key.data);
    } else if (key.length > 0) {
        memcpy(entry->tail + skip, key.data, key.length);
    }
    return true;
}

static void destroy_key(const hvdict_type *type, hvdict_entry *entry) {
    if (type->destroy_key) {
        type->destroy_key(type->context, entry->tail[length_words(entry->short_length)].pointer,
                          hvdict_entry_key(entry).length);
    }
}

static bool copy_value(const hvdict_type *type, hvdict_value value, hvdict_value *copy) {
    *copy = value;
    return !type->copy_value || type->copy_value(type->context, value, copy);
}

static void destroy_value(const hvdict_type *type, hvdict_value value) {
    if (type->destroy_value) {
        type->destroy_value(type->context, value);
    }
}

hvdict_status hvdict_set_value(hvdict *dict, hvdict_entry *entry, hvdict_value value) {
    const hvdict_value old = entry->value;
    hvdict_value copy;
    if (!copy_value(&dict->type, value, &copy)) {
        return HVDICT_NO_MEMORY;
    }
    entry->value = copy;
    destroy_value(&dict->type, old);
    return HVDICT_OK;
}

void hvdict_free_unlinked(hvdict *dict, hvdict_entry *entry) {
    if (!entry) {
        return;
    }
    const size_t bytes = entry_bytes(entry->key_by_pointer, hvdict_entry_key(entry).length);
    destroy_key(&dict->type, entry);
    destroy_value(&dict->type, entry->value);
    dict->allocator.release(dict->allocator.context, entry, bytes);
}

/* ---- Lookup ---- */

/* Hashes the key and starts fetching its buckets, so that they arrive during the migration step. */
ALWAYS_INLINE uint64_t begin_lookup(const hvdict *dict, hvdict_key key) {
    const hvdict_type *type = &dict->type;
    const uint64_t hash = type->hash ? type->hash(type->context, key.data, key.length)
                                     : siphash13(dict->seed, key.data, key.length);
    if (dict->tables[0].size != 0) {
        __builtin_prefetch(table_bucket(&dict->tables[0], hash));
    }
    if (is_rehashing(dict)) {
        __builtin_prefetch(table_bucket(&dict->tables[1], hash));
    }
    return hash & HASH_MASK;
}

/* For 8 to 16 bytes, two overlapping words cost less than a call. */
ALWAYS_INLINE bool same_bytes(const uint8_t *a, const uint8_t *b, size_t length) {
    if (length - 8 > 8) {
        return length == 0 || memcmp(a, b, length) == 0;
    }
    const size_t last = length - 8;
    return ((sip_load(a) ^ sip_load(b)) | (sip_load(a + last) ^ sip_load(b + last))) == 0;
}

/* An entry often lies across two cache lines. Asking for both at once saves a second wait. */
ALWAYS_INLINE hvdict_entry *fetch_entry(chain_link link) {
    hvdict_entry *entry = link_entry(link);
    __builtin_prefetch(entry);
    __builtin_prefetch(entry->tail + 1);
    return entry;
}

ALWAYS_INLINE bool has_key(const hvdict_type *type, const hvdict_entry *entry, hvdict_key key) {
    const hvdict_key own = hvdict_entry_key(entry);
    if (type->equal) {
        return type->equal(type->context, own.data, own.length, key.data, key.length);
    }
    return own.length == key.length && same_bytes(own.data, key.data, key.length);
}

/* Where a key was found. `link` leads to its entry, and is NULL when the key is absent. */
typedef struct position {
    chain_link *link;
    unsigned table_index;
} position;

ALWAYS_INLINE position locate(const hvdict *dict, uint64_t hash, hvdict_key key) {
    const chain_link bits = filter_bits(hash);
    const bool migrated = (hash & (dict->tables[0].size - 1)) < dict->rehash_index;
    for (unsigned i = migrated ? 1 : 0; i < 2 && dict->tables[i].size != 0; i++) {
        chain_link *link = table_bucket(&dict->tables[i], hash);
        while (link_may_hold(*link, bits)) {
            hvdict_entry *entry = fetch_entry(*link);
            if (entry->hash == hash && has_key(&dict->type, entry, key)) {
                return (position){link, i};
            }
            link = &entry->next;
        }
    }
    return (position){NULL, 0};
}

ALWAYS_INLINE hvdict_entry *lookup(const hvdict *dict, uint64_t hash, hvdict_key key) {
    const position found = locate(dict, hash, key);
    return found.link ? link_entry(*found.link) : NULL;
}

hvdict_entry *hvdict_peek(const hvdict *dict, const void *key, size_t length) {
    const hvdict_key wanted = {key, length};
    return lookup(dict, begin_lookup(dict, wanted), wanted);
}

hvdict_entry *hvdict_find(hvdict *dict, const void *key, size_t length) {
    const hvdict_key wanted = {key, length};
    const uint64_t hash = begin_lookup(dict, wanted);
    migrate_step(dict);
    return lookup(dict, hash, wanted);
}

/* Walks the chains of a whole batch side by side, a link at a time, so that their cache misses
 * overlap. A chain is left at the first entry with the right hash. */
static void fetch_chains(const table *in, const uint64_t *hashes, size_t count) {
    struct {
        chain_link link;
        uint64_t hash;
    } walks[FIND_BATCH];
    for (size_t i = 0; i < count; i++) {
        walks[i].link = *table_bucket(in, hashes[i]);
        walks[i].hash = hashes[i];
    }
    while (count > 0) {
        size_t going = 0;
        for (size_t i = 0; i < count; i++) {
            walks[going] = walks[i];
            going += link_may_hold(walks[i].link, filter_bits(walks[i].hash));
        }
        for (size_t i = 0; i < going; i++) {
            fetch_entry(walks[i].link);
        }
        for (size_t i = 0; i < going; i++) {
            const hvdict_entry *entry = link_entry(walks[i].link);
            walks[i].link = entry->next & -(chain_link)(entry->hash != walks[i].hash);
        }
        count = going;
    }
}

size_t hvdict_find_many(hvdict *dict, const hvdict_key *keys, size_t count,
                        hvdict_entry **entries) {
    size_t present = 0;
    for (size_t first = 0; first < count; first += FIND_BATCH) {
        const size_t batch = count - first < FIND_BATCH ? count - first : FIND_BATCH;
        uint64_t hashes[FIND_BATCH];
        for (size_t i = 0; i < batch; i++) {
            hashes[i] = begin_lookup(dict, keys[first + i]);
        }
        hvdict_rehash(dict, batch);
        for (unsigned i = 0; i < 2 && dict->tables[i].size != 0; i++) {
            fetch_chains(&dict->tables[i], hashes, batch);
        }
        for (size_t i = 0; i < batch; i++) {
            entries[first + i] = lookup(dict, hashes[i], keys[first + i]);
            present += entries[first + i] != NULL;
        }
    }
    return present;
}

/* ---- Insert ---- */

/* Everything that can fail comes before anything that shows, so a failure leaves no trace. It also
 * means that the guard sees the new entry in `used`. */
static hvdict_entry *insert(hvdict *dict, uint64_t hash, hvdict_key key, hvdict_value value) {
    const hvdict_type *type = &dict->type;
    const size_t bytes = entry_bytes(type->key_by_pointer, key.length);
    hvdict_entry *entry = dict->allocator.allocate(dict->allocator.context, bytes);
    if (!entry) {
        return NULL;
    }
    if ((uintptr_t)entry > ADDRESS_MASK) {
        goto release_entry;
    }
    if (!store_key(type, entry, hash, key)) {
        goto release_entry;
    }
    if (!copy_value(type, value, &entry->value)) {
        goto release_key;
    }
    if (entry_count(dict) >= dict->full_at && !hvdict_make_room(dict)) {
        goto release_value;
    }

    table_push(&dict->tables[newest(dict)], entry);
    dict->changes++;
    return entry;

    /* Only copies are destroyed: the originals are still the caller's. */
release_value:
    if (type->copy_value) {
        destroy_value(type, entry->value);
    }
release_key:
    if (type->copy_key) {
        destroy_key(type, entry);
    }
release_entry:
    dict->allocator.release(dict->allocator.context, entry, bytes);
    return NULL;
}

hvdict_status hvdict_add_or_find(hvdict *dict, const void *key, size_t length, hvdict_value value,
                                 hvdict_entry **entry) {
    const hvdict_key wanted = {key, length};
    const uint64_t hash = begin_lookup(dict, wanted);
    migrate_step(dict);
    *entry = lookup(dict, hash, wanted);
    if (*entry) {
        return HVDICT_EXISTS;
    }
    *entry = insert(dict, hash, wanted, value);
    return *entry ? HVDICT_OK : HVDICT_NO_MEMORY;
}

hvdict_status hvdict_add(hvdict *dict, const void *key, size_t length, hvdict_value value) {
    hvdict_entry *entry;
    return hvdict_add_or_find(dict, key, length, value, &entry);
}

hvdict_status hvdict_replace(hvdict *dict, const void *key, size_t length, hvdict_value value) {
    hvdict_entry *entry;
    const hvdict_status status = hvdict_add_or_find(dict, key, length, value, &entry);
    if (status != HVDICT_EXISTS) {
        return status;
    }
    return hvdict_set_value(dict, entry, value) == HVDICT_OK ? HVDICT_REPLACED : HVDICT_NO_MEMORY;
}

/* ---- Delete ---- */

/* Rebuilds the filters from the bucket down to `changed`, where an entry has just left. Otherwise a
 * cache that adds at the head and evicts at the tail would end with every bit set. */
static void refilter(chain_link *bucket, const chain_link *changed) {
    chain_link *path[REFILTER_DEPTH];
    size_t depth = 0;
    for (chain_link *link = bucket; link != changed; link = &link_entry(*link)->next) {
        if (depth == REFILTER_DEPTH) {
            return;
        }
        path[depth++] = link;
    }
    while (depth-- > 0) {
        *path[depth] = link_to(link_entry(*path[depth]));
    }
}

static hvdict_entry *detach(hvdict *dict, hvdict_key key) {
    const uint64_t hash = begin_lookup(dict, key);
    migrate_step(dict);
    const position found = locate(dict, hash, key);
    if (!found.link) {
        return NULL;
    }

    table *from = &dict->tables[found.table_index];
    hvdict_entry *entry = link_entry(*found.link);
    *found.link = entry->next;
    refilter(table_bucket(from, hash), found.link);
    from->entries--;
    dict->changes++;
    for (hvdict_iterator *iterator = dict->iterators; iterator; iterator = iterator->sibling) {
        if (iterator->upcoming == entry) {
            iterator->upcoming = link_entry(entry->next);
        }
    }
    return entry;
}

hvdict_entry *hvdict_unlink(hvdict *dict, const void *key, size_t length) {
    hvdict_entry *entry = detach(dict, (hvdict_key){key, length});
    if (entry) {
        hvdict_give_back_room(dict);
    }
    return entry;
}

bool hvdict_delete(hvdict *dict, const void *key, size_t length) {
    hvdict_entry *entry = detach(dict, (hvdict_key){key, length});
    if (!entry) {
        return false;
    }
    hvdict_free_unlinked(dict, entry); /* first, since a shrink may need the memory */
    hvdict_give_back_room(dict);
    return true;
}
