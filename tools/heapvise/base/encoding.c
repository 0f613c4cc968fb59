#include "base/encoding.h"

#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum encoding {
    ENCODING_BYTES,
    ENCODING_UTF16_LITTLE,
    ENCODING_UTF16_BIG,
};

enum {
    END = -1,
    CUT_SHORT = -2,
    UNPAIRED = -3,
    UTF8_LONGEST = 4,
};

struct source {
    FILE *file;
    enum encoding encoding;
    unsigned char start[3]; /* read ahead, to tell the encoding */
    size_t start_size, start_used;
};

static bool starts_with(const struct source *source, const char *mark) {
    return source->start_size >= strlen(mark) && memcmp(source->start, mark, strlen(mark)) == 0;
}

/* Without a mark, UTF-16 shows by the zero half of a first character that is ASCII. */
static struct source source_begin(FILE *file) {
    struct source source = {.file = file};
    source.start_size = fread(source.start, 1, sizeof source.start, file);
    if (starts_with(&source, "\xef\xbb\xbf")) {
        source.start_used = 3;
    } else if (starts_with(&source, "\xff\xfe") || starts_with(&source, "\xfe\xff")) {
        source.encoding = source.start[0] == 0xff ? ENCODING_UTF16_LITTLE : ENCODING_UTF16_BIG;
        source.start_used = 2;
    } else if (source.start_size >= 2 && (source.start[0] == 0 || source.start[1] == 0)) {
        source.encoding = source.start[1] == 0 ? ENCODING_UTF16_LITTLE : ENCODING_UTF16_BIG;
    }
    return source;
}

static int32_t next_byte(struct source *source) {
    if (source->start_used < source->start_size) {
        return source->start[source->start_used++];
    }
    const int byte = getc_unlocked(source->file);
    return byte == EOF ? END : byte;
}

static int32_t next_utf16_unit(struct source *source) {
    const int32_t first = next_byte(source);
    if (first == END) {
        return END;
    }
    const int32_t second = next_byte(source);
    if (second == END) {
        return CUT_SHORT;
    }
    return source->encoding == ENCODING_UTF16_BIG ? first << 8 | second : second << 8 | first;
}

static int32_t next_utf16_character(struct source *source) {
    const int32_t high = next_utf16_unit(source);
    if (high < 0xd800 || high > 0xdfff) {
        return high;
    }
    const int32_t low = next_utf16_unit(source);
    if (low < 0) {
        return CUT_SHORT;
    }
    if (high >= 0xdc00 || low < 0xdc00 || low > 0xdfff) {
        return UNPAIRED;
    }
    return 0x10000 + ((high - 0xd800) << 10 | (low - 0xdc00));
}

static size_t encode_utf8(int32_t character, char *out) {
    static const int32_t leads[UTF8_LONGEST] = {0, 0xc0, 0xe0, 0xf0};
    const size_t last = (size_t)(character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    for (size_t i = last; i > 0; i--, character >>= 6) {
        out[i] = (char)(0x80 | (character & 0x3f));
    }
    out[0] = (char)(leads[last] | character);
    return last + 1;
}

/* `last` is what stopped the reading. */
static bool check_end(FILE *file, int32_t last, const char *path, size_t line,
                      struct hv_error *error) {
    if (ferror(file)) {
        return hv_fail(error, "can't read %.300s: %s", path, strerror(errno));
    }
    if (last == CUT_SHORT) {
        return hv_fail(error, "%.300s is truncated: its UTF-16 stops inside a character", path);
    }
    return last == END ||
           hv_fail(error, "%.300s is not text in UTF-8 or UTF-16: line %zu has %s", path, line,
                   last == UNPAIRED ? "half a surrogate pair" : "a NUL character");
}

static char *decode(FILE *file, const char *path, size_t *size, struct hv_error *error) {
    struct source source = source_begin(file);
    const bool as_bytes = source.encoding == ENCODING_BYTES;
    char *text = NULL;
    size_t capacity = 0;
    size_t length = 0;
    for (size_t line = 1;;) {
        if (length + UTF8_LONGEST > capacity) {
            capacity = capacity ? 2 * capacity : BUFSIZ;
            char *grown = realloc(text, capacity);
            if (!grown) {
                out_of_memory(error);
                break;
            }
            text = grown;
        }
        const int32_t next = as_bytes ? next_byte(&source) : next_utf16_character(&source);
        if (next <= 0) {
            if (!check_end(file, next, path, line, error)) {
                break;
            }
            text[length] = '\0';
            *size = length;
            return text;
        }
        if (as_bytes) {
            text[length++] = (char)next;
        } else {
            length += encode_utf8(next, text + length);
        }
        line += next == '\n';
    }
    free(text);
    return NULL;
}

char *text_file_load(const char *path, size_t *size, struct hv_error *error) {
    FILE *file = fopen(path, "re");
    if (!file) {
        hv_fail(error, "can't read %.300s: %s", path, strerror(errno));
        return NULL;
    }
    char *text = decode(file, path, size, error);
    fclose(file);
    return text;
}
