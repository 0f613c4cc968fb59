/* Lookup, insert and delete. */
#include "internal.h"

enum {
    FIND_BATCH = 16,     /* about as many cache misses as a core keeps in flight */
    REFILTER_DEPTH = 16, /* a longer chain has filled its filter anyway */
    /* Of a UUID or an IPv6 address. The quick case is compiled a second time for keys this long. */
    COMMON_LENGTH = 16,
};

/* ---- One entry ---- */

hvdict_key hvdict_entry_key(const hvdict_entry *entry) {
    return is_compact(entry) ? (hvdict_key){entry->tail, compact_length(entry)} : full_key(entry);
}

hvdict_value hvdict_entry_value(const hvdict_entry *entry) {
    return entry->value;
}

static void copy_bytes(void *to, hvdict_key key) {
    if (key.length > 0) {
        memcpy(to, key.data, key.length);
    }
}

static bool store_full_key(const hvdict_type *type, hvdict_entry *entry, uint64_t hash,
                           hvdict_key key) {
    const size_t skip = words_before_key(key.length);
    const bool is_long = key.length >= LONG_KEY;
    entry->next = 0;
    /* One store: setting the bit-fields in turn would read fresh memory, and wait for it. */
    entry->tail[0].details =
        (entry_details){.hash = hash & HASH_MASK,
                        .key_by_pointer = type->key_by_pointer,
                        .short_length = (is_long ? LONG_KEY : key.length) & LONG_KEY};
    if (is_long) {
        entry->tail[1].length = key.length;
    }

    if (type->copy_key) {
        entry->tail[skip].pointer = type->copy_key(type->context, key.data, key.length);
        return entry->tail[skip].pointer != NULL;
    }
    /* Copying the pointer's bytes sheds its const: the key is the dict's from now on. */
    if (type->key_by_pointer) {
        memcpy(entry->tail + skip, &key.data, sizeof key.data);
    } else {
        copy_bytes(entry->tail + skip, key);
    }
    return true;
}

static void release_entry(hvdict *dict, hvdict_entry *entry) {
    dict->allocator.release(dict->allocator.context, entry, entry_bytes(entry));
}

/* After a far block. More are likely, and each would have to be allocated twice. The quick case
 * ends too, since it cannot follow a far link. */
static void stop_compacting(hvdict *dict) {
    dict->compact_below = dict->quick_below = 0;
}

/* An entry with its key and no value, in no chain; NULL if memory ran out. */
static hvdict_entry *make_entry(hvdict *dict, uint64_t hash, hvdict_key key) {
    const hvdict_allocator *allocator = &dict->allocator;
    if (key.length < dict->compact_below) {
        hvdict_entry *compact = allocator->allocate(allocator->context, compact_bytes(key.length));
        if (!compact) {
            return NULL;
        }
        if (!is_far(compact)) {
            compact->next = compact_shape(key.length);
            copy_bytes(compact->tail, key);
            return compact;
        }
        allocator->release(allocator->context, compact, compact_bytes(key.length));
        stop_compacting(dict);
    }

    hvdict_entry *full =
        allocator->allocate(allocator->context, full_bytes(dict->type.key_by_pointer, key.length));
    if (!full) {
        return NULL;
    }
    if (is_far(full)) {
        stop_compacting(dict);
    }
    if (!store_full_key(&dict->type, full, hash, key)) {
        release_entry(dict, full);
        return NULL;
    }
    return full;
}

/* A type that destroys keys holds them by pointer, so its entries are full. */
static void destroy_key(const hvdict_type *type, hvdict_entry *entry) {
    if (type->destroy_key) {
        const size_t length = full_key(entry).length;
        type->destroy_key(type->context, entry->tail[words_before_key(length)].pointer, length);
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
    destroy_key(&dict->type, entry);
    destroy_value(&dict->type, entry->value);
    release_entry(dict, entry);
}

/* ---- Lookup ---- */

/* Hashes the key and starts fetching its buckets, so that they arrive during the migration step. */
ALWAYS_INLINE uint64_t begin_lookup(const hvdict *dict, hvdict_key key) {
    const hvdict_type *type = &dict->type;
    const uint64_t hash = type->hash ? type->hash(type->context, key.data, key.length)
                                     : ready_made_hash(dict, key.data, key.length);
    if (dict->tables[0].size != 0) {
        __builtin_prefetch(table_bucket(&dict->tables[0], hash));
    }
    if (is_rehashing(dict)) {
        __builtin_prefetch(table_bucket(&dict->tables[1], hash));
    }
    return hash & HASH_MASK;
}

/* For a short key, a few words cost less than a call. The last may overlap the one before. */
ALWAYS_INLINE bool same_short_bytes(const uint8_t *a, const uint8_t *b, size_t length) {
    if (__builtin_expect(length < 8, false)) {
        while (length > 0 && a[length - 1] == b[length - 1]) {
            length--;
        }
        return length == 0;
    }
    if (sip_load(a) != sip_load(b) || sip_load(a + length - 8) != sip_load(b + length - 8)) {
        return false;
    }
    for (size_t end = 16; end < length; end += 8) {
        if (sip_load(a + end - 8) != sip_load(b + end - 8)) {
            return false;
        }
    }
    return true;
}

/* For a key shorter than COMPACT_BELOW, and an entry whose own link does not lead far. */
ALWAYS_INLINE bool is_compact_with(const hvdict_entry *entry, hvdict_key key) {
    return ((entry->next ^ compact_shape(key.length)) & LINK_SHAPE) == 0 &&
           same_short_bytes((const uint8_t *)entry->tail, key.data, key.length);
}

/* An entry often lies across two cache lines. Asking for both at once saves a second wait. This
 * reaches the end of a key of the common length. */
ALWAYS_INLINE hvdict_entry *fetch_entry(const hvdict *dict, chain_link link) {
    const size_t bytes =
        dict->compact_below ? compact_bytes(COMMON_LENGTH) : full_bytes(false, COMMON_LENGTH);
    hvdict_entry *entry = link_entry(link);
    __builtin_prefetch(entry);
    __builtin_prefetch((const char *)entry + bytes - 1);
    return entry;
}

ALWAYS_INLINE bool has_key(const hvdict_type *type, const hvdict_entry *entry, uint64_t hash,
                           hvdict_key key) {
    if (is_compact(entry)) {
        return key.length < COMPACT_BELOW && is_compact_with(entry, key);
    }
    if (entry->tail[0].details.hash != hash) {
        return false;
    }
    const hvdict_key own = full_key(entry);
    if (type->equal) {
        return type->equal(type->context, own.data, own.length, key.data, key.length);
    }
    return own.length == key.length &&
           (key.length < COMPACT_BELOW ? same_short_bytes(own.data, key.data, key.length)
                                       : memcmp(own.data, key.data, key.length) == 0);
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
            hvdict_entry *entry = fetch_entry(dict, *link);
            if (has_key(&dict->type, entry, hash, key)) {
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

/* The quick case is a key shorter than quick_below. There is one table, the hash is the ready-made
 * one and no entry is far, so the key can only be in a compact entry.
 *
 * It has code of its own because every instruction counts. While one operation waits for memory, a
 * processor runs ahead by about 200 instructions, of which the next key's hash takes half. If it
 * gets as far as that key's bucket, the two waits overlap. */
ALWAYS_INLINE hvdict_entry *lookup_quickly(const hvdict *dict, hvdict_key key) {
    const uint64_t hash = ready_made_hash(dict, key.data, key.length);
    const chain_link bits = filter_bits(hash);
    chain_link link = *table_bucket(&dict->tables[0], hash);
    while (filter_has(link, bits)) {
        hvdict_entry *entry = near_entry(link);
        if (is_compact_with(entry, key)) {
            return entry;
        }
        link = entry->next;
    }
    return NULL;
}

/* These are out of line so that no case saves registers for another. */
NOINLINE hvdict_entry *lookup_any_length(const hvdict *dict, hvdict_key key) {
    return lookup_quickly(dict, key);
}

NOINLINE hvdict_entry *peek_in_general(const hvdict *dict, hvdict_key key) {
    return lookup(dict, begin_lookup(dict, key), key);
}

NOINLINE hvdict_entry *find_in_general(hvdict *dict, hvdict_key key) {
    const uint64_t hash = begin_lookup(dict, key);
    migrate_step(dict);
    return lookup(dict, hash, key);
}

ALWAYS_INLINE hvdict_entry *lookup_by_length(const hvdict *dict, hvdict_key key) {
    return key.length == COMMON_LENGTH ? lookup_quickly(dict, (hvdict_key){key.data, COMMON_LENGTH})
                                       : lookup_any_length(dict, key);
}

hvdict_entry *hvdict_peek(const hvdict *dict, const void *key, size_t length) {
    const hvdict_key wanted = {key, length};
    return length < dict->quick_below ? lookup_by_length(dict, wanted)
                                      : peek_in_general(dict, wanted);
}

hvdict_entry *hvdict_find(hvdict *dict, const void *key, size_t length) {
    const hvdict_key wanted = {key, length};
    return length < dict->quick_below ? lookup_by_length(dict, wanted)
                                      : find_in_general(dict, wanted);
}

/* Walks the chains of a whole batch side by side, a link at a time, so that their cache misses
 * overlap. A chain is left where its filter says that the key is no further on. */
static void fetch_chains(const hvdict *dict, const table *in, const uint64_t *hashes,
                         size_t count) {
    struct {
        chain_link link;
        chain_link bits;
    } walks[FIND_BATCH];
    for (size_t i = 0; i < count; i++) {
        walks[i].link = *table_bucket(in, hashes[i]);
        walks[i].bits = filter_bits(hashes[i]);
    }
    while (count > 0) {
        size_t going = 0;
        for (size_t i = 0; i < count; i++) {
            walks[going] = walks[i];
            going += link_may_hold(walks[i].link, walks[i].bits);
        }
        for (size_t i = 0; i < going; i++) {
            fetch_entry(dict, walks[i].link);
        }
        for (size_t i = 0; i < going; i++) {
            walks[i].link = link_entry(walks[i].link)->next;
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
            fetch_chains(dict, &dict->tables[i], hashes, batch);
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
    hvdict_entry *entry = make_entry(dict, hash, key);
    if (!entry) {
        return NULL;
    }
    if (!copy_value(type, value, &entry->value)) {
        goto release_key;
    }
    if (entry_count(dict) >= dict->full_at && !hvdict_make_room(dict)) {
        goto release_value;
    }

    table_push(&dict->tables[newest(dict)], entry, hash);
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
    release_entry(dict, entry);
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
static void refilter(const hvdict *dict, chain_link *bucket, const chain_link *changed) {
    chain_link *path[REFILTER_DEPTH];
    size_t depth = 0;
    for (chain_link *link = bucket; link != changed; link = &link_entry(*link)->next) {
        if (depth == REFILTER_DEPTH) {
            return;
        }
        path[depth++] = link;
    }
    while (depth-- > 0) {
        const hvdict_entry *entry = link_entry(*path[depth]);
        set_link(path[depth], link_to(entry, entry_hash(dict, entry)));
    }
}

static hvdict_entry *detach(hvdict *dict, uint64_t hash, hvdict_key key) {
    migrate_step(dict);
    const position found = locate(dict, hash, key);
    if (!found.link) {
        return NULL;
    }

    table *from = &dict->tables[found.table_index];
    hvdict_entry *entry = link_entry(*found.link);
    set_link(found.link, entry->next);
    refilter(dict, table_bucket(from, hash), found.link);
    from->entries--;
    dict->changes++;
    for (hvdict_iterator *iterator = dict->iterators; iterator; iterator = iterator->sibling) {
        if (iterator->upcoming == entry) {
            iterator->upcoming = next_entry(entry);
        }
    }
    return entry;
}

hvdict_entry *hvdict_unlink(hvdict *dict, const void *key, size_t length) {
    const hvdict_key wanted = {key, length};
    hvdict_entry *entry = detach(dict, begin_lookup(dict, wanted), wanted);
    if (entry) {
        hvdict_give_back_room(dict);
    }
    return entry;
}

NOINLINE bool delete_hashed(hvdict *dict, hvdict_key key, uint64_t hash) {
    hvdict_entry *entry = detach(dict, hash & HASH_MASK, key);
    if (!entry) {
        return false;
    }
    hvdict_free_unlinked(dict, entry); /* first, since a shrink may need the memory */
    hvdict_give_back_room(dict);
    return true;
}

NOINLINE bool delete_in_general(hvdict *dict, hvdict_key key) {
    return delete_hashed(dict, key, begin_lookup(dict, key));
}

/* In the quick case, most deletes take the head of a chain and have nothing else to see to. */
ALWAYS_INLINE bool delete_quickly(hvdict *dict, hvdict_key key) {
    table *from = &dict->tables[0];
    const uint64_t hash = ready_made_hash(dict, key.data, key.length);
    chain_link *bucket = table_bucket(from, hash);
    hvdict_entry *head = near_entry(*bucket);
    if (!filter_has(*bucket, filter_bits(hash)) || dict->iterators || dict->type.destroy_value ||
        from->entries <= dict->sparse_below || !is_compact_with(head, key)) {
        return delete_hashed(dict, key, hash);
    }
    *bucket = head->next ^ compact_shape(key.length);
    from->entries--;
    dict->changes++;
    dict->allocator.release(dict->allocator.context, head, compact_bytes(key.length));
    return true;
}

NOINLINE bool delete_any_length(hvdict *dict, hvdict_key key) {
    return delete_quickly(dict, key);
}

bool hvdict_delete(hvdict *dict, const void *key, size_t length) {
    const hvdict_key wanted = {key, length};
    if (length >= dict->quick_below) {
        return delete_in_general(dict, wanted);
    }
    return length == COMMON_LENGTH ? delete_quickly(dict, (hvdict_key){key, COMMON_LENGTH})
                                   : delete_any_length(dict, wanted);
}
