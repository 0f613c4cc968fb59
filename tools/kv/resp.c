#include "resp.h"

#include <ctype.h>

enum {
    LONGEST_HEADER = 24 /* a type byte, a 64-bit number with its sign, and CRLF */
};

static enum resp_status malformed(struct resp_request *request, const char *error) {
    request->error = error;
    return RESP_MALFORMED;
}

/* Reads a line such as "$12\r\n" at `*offset`, and moves past it. The caller checks the type. */
static enum resp_status parse_header(struct slice input, size_t *offset, int64_t *number) {
    const char *line = input.data + *offset;
    const size_t available = input.length - *offset;
    const char *end = memchr(line, '\n', available < LONGEST_HEADER ? available : LONGEST_HEADER);
    if (!end) {
        return available < LONGEST_HEADER ? RESP_INCOMPLETE : RESP_MALFORMED;
    }
    const size_t length = (size_t)(end - line) + 1;
    if (end[-1] != '\r' || !slice_to_signed((struct slice){line + 1, length - 3}, number)) {
        return RESP_MALFORMED;
    }
    *offset += length;
    return RESP_COMPLETE;
}

/* Reads the bulk string at request->length as the next argument. */
static enum resp_status parse_bulk(struct slice input, struct resp_request *request) {
    if (request->length == input.length) {
        return RESP_INCOMPLETE;
    }
    if (input.data[request->length] != '$') {
        return malformed(request, "expected '$' before an argument");
    }
    int64_t length = 0;
    const enum resp_status status = parse_header(input, &request->length, &length);
    if (status == RESP_INCOMPLETE) {
        return status;
    }
    if (status == RESP_MALFORMED || length < 0) {
        return malformed(request, "invalid bulk length");
    }
    if (length > RESP_MAX_BULK) {
        return malformed(request, "invalid bulk length: the limit is 64 MiB");
    }
    const size_t end = request->length + (size_t)length + 2;
    if (end + LONGEST_HEADER > RESP_MAX_REQUEST) {
        return malformed(request, "too big request: the limit is 129 MiB");
    }
    if (end > input.length) {
        return RESP_INCOMPLETE;
    }
    if (input.data[end - 2] != '\r' || input.data[end - 1] != '\n') {
        return malformed(request, "expected CRLF after an argument");
    }
    request->argv[request->argc++] = (struct slice){input.data + request->length, (size_t)length};
    request->length = end;
    return RESP_COMPLETE;
}

static enum resp_status parse_array(struct slice input, struct resp_request *request) {
    int64_t count = 0;
    enum resp_status status = parse_header(input, &request->length, &count);
    if (status == RESP_MALFORMED) {
        return malformed(request, "invalid multibulk length");
    }
    if (count > RESP_MAX_ARGUMENTS) {
        return malformed(request, "invalid multibulk length: the limit is 4096 arguments");
    }
    for (int64_t i = 0; i < count && status == RESP_COMPLETE; i++) {
        status = parse_bulk(input, request);
    }
    return status;
}

static bool is_blank(char c) {
    return c == ' ' || c == '\t' || c == '\r';
}

static int hex_value(char digit) {
    return digit <= '9' ? digit - '0' : tolower((unsigned char)digit) - 'a' + 10;
}

/* The byte that a backslash within double quotes stands for. `*at` is just past the backslash. */
static char unescape(const char **at, const char *end) {
    const char c = *(*at)++;
    const char *next = *at;
    if (c == 'x' && end - next >= 2 && isxdigit((unsigned char)next[0]) &&
        isxdigit((unsigned char)next[1])) {
        *at += 2;
        return (char)(hex_value(next[0]) * 16 + hex_value(next[1]));
    }
    static const char letters[] = "nrtba";
    static const char controls[] = "\n\r\t\b\a";
    const char *letter = memchr(letters, c, sizeof letters - 1);
    if (letter) {
        return controls[letter - letters];
    }
    return c;
}

/* Copies the word at `*at` to `*out` without its quotes, and moves both on.
 * False if a quote is left open, or closes in mid-word. */
static bool copy_word(const char **at, const char *end, char **out) {
    char quote = '\0';
    while (*at < end && (quote || !is_blank(**at))) {
        const char c = *(*at)++;
        if (quote && c == quote) {
            return *at == end || is_blank(**at);
        }
        if (!quote && (c == '"' || c == '\'')) {
            quote = c;
        } else if (c == '\\' && *at < end && (quote == '"' || (quote == '\'' && **at == '\''))) {
            *(*out)++ = unescape(at, end);
        } else {
            *(*out)++ = c;
        }
    }
    return !quote;
}

static enum resp_status parse_inline(struct slice input, struct resp_request *request) {
    const bool too_long = input.length >= RESP_MAX_INLINE;
    const char *end = memchr(input.data, '\n', too_long ? RESP_MAX_INLINE : input.length);
    if (!end) {
        return too_long ? malformed(request, "too big inline request: the limit is 64 KiB")
                        : RESP_INCOMPLETE;
    }
    char *out = request->words;
    for (const char *at = input.data; at < end;) {
        if (is_blank(*at)) {
            at++;
            continue;
        }
        if (request->argc == RESP_MAX_ARGUMENTS) {
            return malformed(request, "too many words: the limit is 4096 arguments");
        }
        const char *word = out;
        if (!copy_word(&at, end, &out)) {
            return malformed(request, "unbalanced quotes in request");
        }
        request->argv[request->argc++] = (struct slice){word, (size_t)(out - word)};
    }
    /* A web page can make a browser post to a loopback port, with commands in the body. */
    if (request->argc > 0 &&
        (slice_is(request->argv[0], "POST") || slice_is(request->argv[0], "Host:"))) {
        return malformed(request, "this is not an HTTP server");
    }
    request->length = (size_t)(end - input.data) + 1;
    return RESP_COMPLETE;
}

enum resp_status resp_parse(struct slice input, struct resp_request *request) {
    request->length = 0;
    request->argc = 0;
    request->error = NULL;
    if (input.length == 0) {
        return RESP_INCOMPLETE;
    }
    return input.data[0] == '*' ? parse_array(input, request) : parse_inline(input, request);
}
