#include "stack/demangle.h"

#include <stdio.h>
#include <string.h>

struct reader {
    const char *at;
    const char *word; /* the last identifier read */
    size_t word_length;
};

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

static bool accept(struct reader *reader, const char *text) {
    const size_t length = strlen(text);
    const bool found = strncmp(reader->at, text, length) == 0;
    reader->at += found ? length : 0;
    return found;
}

/* An identifier is its length in decimal, then its text. */
static bool read_identifier(struct reader *reader) {
    size_t length = 0;
    for (; is_digit(*reader->at) && length < 10000; reader->at++) {
        length = length * 10 + (size_t)(*reader->at - '0');
    }
    if (!length || strnlen(reader->at, length) < length) {
        return false;
    }
    reader->word = reader->at;
    reader->word_length = length;
    reader->at += length;
    return true;
}

/* Skips to the E that closes a list of template arguments. */
static bool skip_arguments(struct reader reader, const char **end) {
    for (unsigned depth = 1; depth > 0;) {
        const char c = *reader.at;
        if (is_digit(c)) {
            if (!read_identifier(&reader)) {
                return false;
            }
            continue;
        }
        if (!c || c == 'X') { /* an expression */
            return false;
        }
        reader.at++;
        if (c == 'S' || c == 'T' || c == 'A') { /* a back reference or an array bound: "S3_" */
            const size_t digits = strspn(reader.at, "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ");
            reader.at += reader.at[digits] == '_' ? digits + 1 : 0;
        } else if (c == 'L') { /* a literal, whose value is not an identifier's length */
            reader.at += strcspn(reader.at, "E");
        }
        depth += strchr("INJFL", c) != NULL;
        depth -= c == 'E';
    }
    *end = reader.at;
    return true;
}

static void append(char *name, size_t size, const char *mark, const char *word, size_t length) {
    const size_t used = strlen(name);
    (void)snprintf(&name[used], size - used, "%s%s%.*s", used ? "::" : "", mark, (int)length, word);
}

static bool read_component(struct reader *reader, char *name, size_t size) {
    if (accept(reader, "I")) {
        return skip_arguments(*reader, &reader->at);
    }
    if (accept(reader, "B")) { /* an ABI tag */
        struct reader tag = *reader;
        const bool read = read_identifier(&tag);
        reader->at = tag.at;
        return read;
    }
    if (reader->word && strchr("CD", reader->at[0]) && reader->at[0] && is_digit(reader->at[1])) {
        append(name, size, reader->at[0] == 'D' ? "~" : "", reader->word, reader->word_length);
        reader->at += 2;
        return true;
    }
    (void)accept(reader, "L"); /* static */
    if (!read_identifier(reader)) {
        return false;
    }
    if (strncmp(reader->word, "_GLOBAL__N", strlen("_GLOBAL__N")) != 0) { /* unnamed namespace */
        append(name, size, "", reader->word, reader->word_length);
    }
    return true;
}

bool hv_demangle(const char *symbol, char *name, size_t size) {
    struct reader reader = {.at = symbol};
    if (!accept(&reader, "_Z")) {
        return false;
    }
    const bool nested = accept(&reader, "N");
    reader.at += nested ? strspn(reader.at, "rVKRO") : 0;
    (void)snprintf(name, size, "%s", accept(&reader, "St") ? "std" : "");
    do {
        if (!read_component(&reader, name, size)) {
            return false;
        }
    } while (nested && *reader.at != 'E');
    return true;
}
