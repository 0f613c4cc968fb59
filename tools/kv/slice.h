/* slice.h: a view of bytes that belong to someone else. It may hold NULs, and ends with none. */
#ifndef KV_SLICE_H
#define KV_SLICE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

struct slice {
    const char *data;
    size_t length;
};

static inline struct slice slice_of(const char *text) {
    return (struct slice){text, strlen(text)};
}

static inline bool slice_equals(struct slice a, struct slice b) {
    return a.length == b.length && memcmp(a.data, b.data, a.length) == 0;
}

/* Whether `text` is `word`, in any letter case. */
static inline bool slice_is(struct slice text, const char *word) {
    return text.length == strlen(word) && strncasecmp(text.data, word, text.length) == 0;
}

/* The precision for quoting `text` in a message with "%.*s". */
static inline int slice_quoted_length(struct slice text) {
    enum {
        LONGEST_QUOTE = 64
    };
    return text.length < LONGEST_QUOTE ? (int)text.length : LONGEST_QUOTE;
}

/* Reads decimal digits. False if there is anything else, or the number does not fit. */
static inline bool slice_to_unsigned(struct slice text, uint64_t *number) {
    uint64_t sum = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (text.data[i] < '0' || text.data[i] > '9' || __builtin_mul_overflow(sum, 10, &sum) ||
            __builtin_add_overflow(sum, text.data[i] - '0', &sum)) {
            return false;
        }
    }
    *number = sum;
    return text.length > 0;
}

/* The same, with an optional minus sign. */
static inline bool slice_to_signed(struct slice text, int64_t *number) {
    const size_t sign = text.length > 0 && text.data[0] == '-' ? 1 : 0;
    uint64_t magnitude = 0;
    return slice_to_unsigned((struct slice){text.data + sign, text.length - sign}, &magnitude) &&
           !__builtin_mul_overflow(magnitude, sign ? -1 : 1, number);
}

#endif
