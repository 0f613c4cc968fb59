/* How entries, and the links between them, lie in memory.
 *
 * A *link* is a bucket, or an entry's first word. It leads to the next entry of the chain:
 *
 *    63    60 59        48 47                  3   2   1     0
 *   | shape  |   filter   |       address       | far | shape |
 *
 * The *filter* is a Bloom filter of every entry from there to the end of the chain, so a search for
 * an absent key nearly always stops without touching an entry. It may have bits to spare, but never
 * lacks one. The *shape* is about the entry that holds the link, not the one that it leads to:
 *
 *   compact   link, value, key                           shape = the key's length + 1
 *   full      link, value, details, [length], key        shape = 0, as in a bucket
 *
 * A compact entry has no room for its hash, which is computed again when the entry migrates. So it
 * is only for short keys that are stored inside and have the ready-made hash.
 *
 * An address may need more than 48 bits: it can have 52 or 57, or a tag in its top byte. An entry
 * at such an address is *far*. A link to it is the whole address and the far bit, with no filter
 * and no shape, so a compact entry cannot hold one. Two rules see to that: a far entry is always
 * full, and the far entries of a chain come before the others. */
#ifndef HVDICT_LAYOUT_H
#define HVDICT_LAYOUT_H

#include "hvdict.h"

#include <assert.h>

/* The tests also build with fewer, to have far entries on a machine that has no such addresses. */
#ifndef ADDRESS_BITS
#define ADDRESS_BITS 48
#endif

enum {
    HASH_BITS = 56,
    COMPACT_BELOW = 63, /* key lengths; the shape has six bits, and 0 is taken */
    LONG_KEY = 127,     /* in short_length: the real length is in the next word */
};

typedef uint64_t chain_link;

#define LINK_FAR UINT64_C(0x0000000000000004)
#define LINK_ADDRESS ((UINT64_C(1) << ADDRESS_BITS) - 8)
#define LINK_FILTER (UINT64_C(0xfff) << ADDRESS_BITS)
#define LINK_SHAPE UINT64_C(0xf000000000000003)
#define HASH_MASK ((UINT64_C(1) << HASH_BITS) - 1)

typedef struct entry_details {
    uint64_t hash : HASH_BITS;
    uint64_t key_by_pointer : 1;
    uint64_t short_length : 7;
} entry_details;

struct hvdict_entry {
    chain_link next;
    hvdict_value value;
    /* Ends with the key's bytes, or a pointer to them. */
    union {
        entry_details details;
        size_t length;
        void *pointer;
    } tail[];
};

static_assert(sizeof(void *) == 8 && sizeof(size_t) == 8, "hvdict needs a 64-bit target");
static_assert(sizeof(chain_link) == 8, "a table is size x 8 bytes");
static_assert(sizeof(entry_details) == 8, "the details are one word of the tail");
static_assert(sizeof(hvdict_entry) == 16, "with a 16-byte key, an entry is half a cache line");
static_assert((LINK_FILTER & LINK_SHAPE) == 0, "each bit of a link has one meaning");

/* ---- Links ---- */

static inline bool is_far(const hvdict_entry *entry) {
    return (uintptr_t)entry >> ADDRESS_BITS != 0;
}

static inline bool leads_far(chain_link link) {
    return __builtin_expect((link & LINK_FAR) != 0, false);
}

/* For a link that is known not to lead far. */
static inline hvdict_entry *near_entry(chain_link link) {
    return (hvdict_entry *)(uintptr_t)(link & LINK_ADDRESS);
}

/* NULL at the end of a chain. */
static inline hvdict_entry *link_entry(chain_link link) {
    return leads_far(link) ? (hvdict_entry *)(uintptr_t)(link ^ LINK_FAR) : near_entry(link);
}

static inline hvdict_entry *next_entry(const hvdict_entry *entry) {
    return link_entry(entry->next);
}

static inline chain_link link_shape(chain_link link) {
    return leads_far(link) ? 0 : link & LINK_SHAPE;
}

/* Makes `place` lead where `link` does. Its holder keeps its own shape. */
static inline void set_link(chain_link *place, chain_link link) {
    *place = (link ^ link_shape(link)) | link_shape(*place);
}

/* Bit `i` of the filter, with each of the five bits that follow it round the circle. */
#define FILTER_PAIR(i, j) ((UINT64_C(1) << (i) | UINT64_C(1) << (j) % 12) << ADDRESS_BITS)
#define FILTER_PAIRS(i)                                                        \
    FILTER_PAIR(i, (i) + 1), FILTER_PAIR(i, (i) + 2), FILTER_PAIR(i, (i) + 3), \
        FILTER_PAIR(i, (i) + 4), FILTER_PAIR(i, (i) + 5)

/* Two of the filter's bits. The multiplication draws them from all of the hash that is kept, since
 * the entries of a chain share their low bits and an owner's hash may have no high ones. */
static inline chain_link filter_bits(uint64_t hash) {
    static const chain_link pairs[64] = {
        FILTER_PAIRS(0),   FILTER_PAIRS(1),   FILTER_PAIRS(2),   FILTER_PAIRS(3),
        FILTER_PAIRS(4),   FILTER_PAIRS(5),   FILTER_PAIRS(6),   FILTER_PAIRS(7),
        FILTER_PAIRS(8),   FILTER_PAIRS(9),   FILTER_PAIRS(10),  FILTER_PAIRS(11),
        FILTER_PAIR(0, 6), FILTER_PAIR(1, 7), FILTER_PAIR(3, 9), FILTER_PAIR(4, 10)};
    return pairs[hash * (UINT64_C(0x009e3779b97f4a7d) << (64 - HASH_BITS)) >> 58];
}

static inline bool filter_has(chain_link link, chain_link bits) {
    return (link & bits) == bits;
}

static inline bool link_may_hold(chain_link link, chain_link bits) {
    return filter_has(link, bits) || leads_far(link);
}

/* The link that leads to `entry`, whose own `next` must be set already. */
static inline chain_link link_to(const hvdict_entry *entry, uint64_t hash) {
    if (is_far(entry)) {
        return (uintptr_t)entry | LINK_FAR;
    }
    return (uintptr_t)entry | filter_bits(hash) | (entry->next & LINK_FILTER);
}

/* Puts `entry` as near to the head of the chain as it may be. */
static inline void chain_push(chain_link *bucket, hvdict_entry *entry, uint64_t hash) {
    chain_link *place = bucket;
    while (leads_far(*place) && !is_far(entry)) {
        place = &link_entry(*place)->next;
    }
    /* Neither a bucket nor a far entry has a shape to lose. */
    entry->next = *place | link_shape(entry->next);
    *place = link_to(entry, hash);
}

/* ---- Entries ---- */

/* The shape's two parts are neighbours when the word is turned by four bits. */
static inline chain_link compact_shape(size_t length) {
    return (length + 1) >> 4 | (length + 1) << 60;
}

static inline bool is_compact(const hvdict_entry *entry) {
    return link_shape(entry->next) != 0;
}

static inline size_t compact_length(const hvdict_entry *entry) {
    return ((entry->next << 4 | entry->next >> 60) & 63) - 1;
}

/* How many words of a full entry's tail come before the key. */
static inline size_t words_before_key(size_t length) {
    return length >= LONG_KEY ? 2 : 1;
}

static inline size_t compact_bytes(size_t length) {
    return sizeof(hvdict_entry) + length;
}

static inline size_t full_bytes(bool key_by_pointer, size_t length) {
    return sizeof(hvdict_entry) + words_before_key(length) * sizeof(size_t) +
           (key_by_pointer ? sizeof(void *) : length);
}

static inline hvdict_key full_key(const hvdict_entry *entry) {
    const entry_details details = entry->tail[0].details;
    const size_t skip = words_before_key(details.short_length);
    const size_t length =
        details.short_length == LONG_KEY ? entry->tail[1].length : (size_t)details.short_length;
    if (details.key_by_pointer) {
        return (hvdict_key){entry->tail[skip].pointer, length};
    }
    return (hvdict_key){entry->tail + skip, length};
}

static inline size_t entry_bytes(const hvdict_entry *entry) {
    if (is_compact(entry)) {
        return compact_bytes(compact_length(entry));
    }
    return full_bytes(entry->tail[0].details.key_by_pointer, full_key(entry).length);
}

#endif
