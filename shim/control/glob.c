#include "control/glob.h"

#include <string.h>

/* How many bytes of the glob match the one character, or 0 if it doesn't match. */
static size_t match_one(const char *glob, size_t length, char c) {
    const size_t first = length > 1 && (glob[1] == '!' || glob[1] == '^') ? 2 : 1;
    const char *end = glob[0] == '[' && length > first + 1
                          ? memchr(&glob[first + 1], ']', length - first - 1)
                          : NULL;
    if (!end) {
        return glob[0] == '?' || glob[0] == c;
    }
    bool in_set = false;
    for (const char *at = &glob[first]; at < end; at++) {
        const char low = *at;
        if (at + 2 < end && at[1] == '-') {
            at += 2;
        }
        in_set |= low <= c && c <= *at;
    }
    return in_set == (first == 1) ? (size_t)(end - glob) + 1 : 0;
}

bool hv_glob_matches(const char *glob, size_t length, const char *name, size_t name_length) {
    size_t g = 0;
    size_t n = 0;
    size_t after_star = 0; /* where to go back to, with one more character given to the star */
    size_t star_end = 0;
    while (n < name_length) {
        size_t step = 0;
        if (g < length && glob[g] == '*') {
            after_star = ++g;
            star_end = n;
        } else if (g < length && (step = match_one(&glob[g], length - g, name[n])) != 0) {
            g += step;
            n++;
        } else if (after_star) {
            g = after_star;
            n = ++star_end;
        } else {
            return false;
        }
    }
    while (g < length && glob[g] == '*') {
        g++;
    }
    return g == length;
}

bool hv_glob_matches_file(const char *glob, size_t length, const char *path) {
    const char *name = memchr(glob, '/', length) ? path : basename(path);
    const char *suffix = strstr(basename(name), ".so");
    const size_t stem = suffix ? (size_t)(suffix - name) : 0;
    return hv_glob_matches(glob, length, name, strlen(name)) ||
           (suffix && (hv_glob_matches(glob, length, name, stem) ||
                       hv_glob_matches(glob, length, name, stem + strlen(".so"))));
}
