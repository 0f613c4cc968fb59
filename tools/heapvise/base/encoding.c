#include "base/encoding.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct bytes {
    char *data; /* has room for a NUL after `size` bytes */
    size_t size;
};

struct encoding {
    const char *utf16; /* iconv's name for it; NULL for bytes that need no conversion */
    size_t mark_size;  /* the bytes of the byte-order mark, or 0 */
};

static bool starts_with(struct bytes raw, const char *mark) {
    return raw.size >= strlen(mark) && memcmp(raw.data, mark, strlen(mark)) == 0;
}

static struct encoding detect_encoding(struct bytes raw) {
    if (starts_with(raw, "\xef\xbb\xbf")) {
        return (struct encoding){NULL, 3};
    }
    if (starts_with(raw, "\xff\xfe")) {
        return (struct encoding){"UTF-16LE", 2};
    }
    if (starts_with(raw, "\xfe\xff")) {
        return (struct encoding){"UTF-16BE", 2};
    }
    /* With no mark, look at the first character. In UTF-16, an ASCII one has a zero byte. */
    if (raw.size >= 2 && (raw.data[0] == 0 || raw.data[1] == 0)) {
        return (struct encoding){raw.data[1] == 0 ? "UTF-16LE" : "UTF-16BE", 0};
    }
    return (struct encoding){NULL, 0};
}

/* Cuts `raw` after the first NUL character at or past `from`. Returns whether there is one. */
static bool cut_after_nul(struct bytes *raw, size_t from) {
    const size_t width = detect_encoding(*raw).utf16 ? 2 : 1;
    for (size_t i = from; i + width <= raw->size; i += width) {
        if (raw->data[i] == 0 && raw->data[i + width - 1] == 0) {
            raw->size = i + width;
            return true;
        }
    }
    return false;
}

/* Reads to the end of the file, or to its first NUL character, so that /dev/zero or a large binary
 * file is refused at once. The caller frees `raw->data`, even on failure. */
static bool read_raw(FILE *file, const char *path, struct bytes *raw, struct hv_error *error) {
    for (size_t capacity = BUFSIZ;; capacity *= 2) {
        char *grown = realloc(raw->data, capacity + 1);
        if (!grown) {
            return out_of_memory(error);
        }
        raw->data = grown;
        const size_t from = raw->size;
        raw->size += fread(raw->data + from, 1, capacity - from, file);
        if (ferror(file)) {
            return hv_fail(error, "can't read %.300s: %s", path, strerror(errno));
        }
        if (cut_after_nul(raw, from) || raw->size < capacity) {
            return true;
        }
    }
}

/* CRLF, and a CR alone, become LF. */
static void unify_line_ends(struct bytes *text) {
    size_t size = 0;
    for (size_t i = 0; i < text->size; i++) {
        const char next = text->data[i];
        if (next != '\r' || i + 1 == text->size || text->data[i + 1] != '\n') {
            text->data[size++] = (char)(next == '\r' ? '\n' : next);
        }
    }
    text->size = size;
}

/* `before` is the text that was read before the thing that is wrong. */
static bool refuse(const char *path, struct bytes before, const char *what,
                   struct hv_error *error) {
    unify_line_ends(&before);
    size_t line = 1;
    for (size_t i = 0; i < before.size; i++) {
        line += before.data[i] == '\n';
    }
    return hv_fail(error, "%.300s is not text in UTF-8 or UTF-16: line %zu has %s", path, line,
                   what);
}

/* Replaces `text`, which is in `encoding`, with its UTF-8 form. */
static bool convert(struct bytes *text, const char *encoding, const char *path,
                    struct hv_error *error) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) {
        return hv_fail(error, "can't read %.300s: the C library can't convert from %s: %s", path,
                       encoding, strerror(errno));
    }
    size_t room = text->size / 2 * 3 + 1; /* two bytes become three at most */
    char *const converted = malloc(room + 1);
    if (!converted) {
        iconv_close(converter);
        return out_of_memory(error);
    }
    char *in = text->data;
    char *out = converted;
    const int problem = iconv(converter, &in, &text->size, &out, &room) == (size_t)-1 ? errno : 0;
    iconv_close(converter);
    free(text->data);
    *text = (struct bytes){converted, (size_t)(out - converted)};
    if (problem == EINVAL) {
        return hv_fail(error, "%.300s is truncated: its UTF-16 stops inside a character", path);
    }
    return !problem || refuse(path, *text, "half a surrogate pair", error);
}

static bool decode(struct bytes *text, const char *path, struct hv_error *error) {
    const struct encoding encoding = detect_encoding(*text);
    text->size -= encoding.mark_size;
    memmove(text->data, text->data + encoding.mark_size, text->size);
    if (encoding.utf16 && !convert(text, encoding.utf16, path, error)) {
        return false;
    }
    if (memchr(text->data, '\0', text->size)) {
        return refuse(path, *text, "a NUL character", error);
    }
    unify_line_ends(text);
    text->data[text->size] = '\0';
    return true;
}

char *text_file_load(const char *path, size_t *size, struct hv_error *error) {
    FILE *file = fopen(path, "re");
    if (!file) {
        hv_fail(error, "can't read %.300s: %s", path, strerror(errno));
        return NULL;
    }
    struct bytes text = {0};
    const bool ok = read_raw(file, path, &text, error) && decode(&text, path, error);
    fclose(file);
    if (!ok) {
        free(text.data);
        return NULL;
    }
    *size = text.size;
    return text.data;
}
