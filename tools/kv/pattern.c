#include "pattern.h"

/* The byte at `*at`, or the one after it if that is a backslash. Moves past it. */
static unsigned char take_literal(struct slice pattern, size_t *at) {
    if (pattern.data[*at] == '\\' && *at + 1 < pattern.length) {
        ++*at;
    }
    return (unsigned char)pattern.data[(*at)++];
}

/* `*at` is just past the opening bracket. */
static bool take_class(struct slice pattern, size_t *at, unsigned char byte) {
    const bool negated = *at < pattern.length && pattern.data[*at] == '^';
    bool found = false;
    *at += negated ? 1 : 0;
    while (*at < pattern.length && pattern.data[*at] != ']') {
        const unsigned char first = take_literal(pattern, at);
        unsigned char last = first;
        if (*at + 1 < pattern.length && pattern.data[*at] == '-' && pattern.data[*at + 1] != ']') {
            ++*at;
            last = take_literal(pattern, at);
        }
        found = found || (first <= byte && byte <= last) || (last <= byte && byte <= first);
    }
    *at += *at < pattern.length ? 1 : 0;
    return found != negated;
}

/* Whether the element at `*at`, which is no star, matches `byte`. Moves past it. */
static bool take_element(struct slice pattern, size_t *at, unsigned char byte) {
    switch (pattern.data[*at]) {
    case '?':
        ++*at;
        return true;
    case '[':
        ++*at;
        return take_class(pattern, at, byte);
    default:
        return take_literal(pattern, at) == byte;
    }
}

bool pattern_matches(struct slice pattern, struct slice text) {
    /* After a mismatch, it is enough to go back to the latest star and let it match one more byte.
     * Earlier stars never need another try. */
    size_t after_star = 0;
    size_t swallowed_to = 0;
    size_t at = 0;
    for (size_t matched = 0; matched < text.length;) {
        if (at < pattern.length && pattern.data[at] == '*') {
            after_star = ++at;
            swallowed_to = matched;
        } else if (at < pattern.length &&
                   take_element(pattern, &at, (unsigned char)text.data[matched])) {
            matched++;
        } else if (after_star > 0) {
            at = after_star;
            matched = ++swallowed_to;
        } else {
            return false;
        }
    }
    while (at < pattern.length && pattern.data[at] == '*') {
        at++;
    }
    return at == pattern.length;
}
