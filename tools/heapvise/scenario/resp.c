/* RESP, the protocol of Redis, in versions 2 and 3. Replies go straight to text. hiredis is not
 * used, because Debian 12's knows no RESP3, and refuses a reply as deep as that of COMMAND DOCS. */
#include "scenario/protocol.h"

#include "scenario/words.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Sizes that are no count. */
enum {
    SIZE_NIL = -1,
    SIZE_STREAMED = -2, /* written as "?": the value comes in pieces, and its end is marked */
};

enum {
    DEPTH_MAX = 256
};

/* ---- Requests ---- */

static void add_header(struct buffer *out, char type, size_t size) {
    char header[32];
    snprintf(header, sizeof header, "%c%zu\r\n", type, size);
    buffer_add_string(out, header);
}

static size_t count_words(const char *const *words) {
    size_t count = 0;
    while (words[count]) {
        count++;
    }
    return count;
}

static void format(struct buffer *out, const char *const *words) {
    add_header(out, '*', count_words(words));
    for (; *words; words++) {
        add_header(out, '$', strlen(*words));
        buffer_add_string(out, *words);
        buffer_add_string(out, "\r\n");
    }
}

static void format_store(struct buffer *out, const char *key, const char *value, uint64_t ttl) {
    char milliseconds[24] = "";
    if (ttl) {
        snprintf(milliseconds, sizeof milliseconds, "%" PRIu64, ttl / HV_MILLISECOND);
    }
    format(out, (const char *const[]){"SET", key, value, ttl ? "PX" : NULL, milliseconds, NULL});
}

/* ---- Replies ---- */

bool resp_begins_with(char first) {
    return first && strchr("+-:$*_#,(!=%~|>", first);
}

/* The first line of a value. `text` follows the type, and is valid until more is taken. */
struct header {
    char type;
    const char *text;
    size_t length;
};

static bool fail_malformed(const struct run *run, struct header header, struct hv_error *error) {
    return hv_fail(error, "%s sent a reply that is not RESP: '%c%.*s'", run->server.name,
                   header.type ? header.type : ' ', header.length < 60 ? (int)header.length : 60,
                   header.text);
}

static bool take_header(struct run *run, struct header *header, struct hv_error *error) {
    size_t length = 0;
    const char *line = connection_take_line(run, &length, error);
    *header = length ? (struct header){*line, line + 1, length - 1} : (struct header){.text = ""};
    return line != NULL;
}

static bool header_is(struct header header, const char *text) {
    return header.length == strlen(text) && memcmp(header.text, text, header.length) == 0;
}

static bool read_size(const struct run *run, struct header header, int64_t *size,
                      struct hv_error *error) {
    if (header_is(header, "-1") || header_is(header, "?")) {
        *size = *header.text == '?' ? SIZE_STREAMED : SIZE_NIL;
        return true;
    }
    *size = strtoll(header.text, NULL, 10);
    return (header.length > 0 && header.length <= 18 &&
            strspn(header.text, "0123456789") == header.length) ||
           fail_malformed(run, header, error);
}

/* Leaves out the first `skipped` bytes. */
static bool read_block(struct run *run, int64_t size, int64_t skipped, struct buffer *text,
                       struct hv_error *error) {
    const char *bytes = connection_take_block(run, (uint64_t)size, error);
    if (bytes && size > skipped) {
        buffer_add_as_text(text, bytes + skipped, (size_t)(size - skipped));
    }
    return bytes != NULL;
}

static bool check_total(const struct buffer *text, struct hv_error *error) {
    return text->size <= REPLY_SIZE_MAX ||
           hv_fail(error, "the reply is over %d bytes", REPLY_SIZE_MAX);
}

/* Each piece is ";SIZE" and a block. An empty one is the last, and has no block. */
static bool read_streamed_string(struct run *run, struct buffer *text, struct hv_error *error) {
    for (;;) {
        struct header header;
        int64_t size = 0;
        if (!take_header(run, &header, error) || !read_size(run, header, &size, error)) {
            return false;
        }
        if (header.type != ';' || size < 0) {
            return fail_malformed(run, header, error);
        }
        if (size == 0) {
            return true;
        }
        if (!read_block(run, size, 0, text, error) || !check_total(text, error)) {
            return false;
        }
    }
}

static bool read_value(struct run *run, unsigned depth, struct buffer *text,
                       struct hv_error *error);

/* Adds the items of an array, a set or a map, one a line. */
static bool read_items(struct run *run, int64_t count, unsigned depth, struct buffer *text,
                       struct hv_error *error) {
    for (int64_t i = 0; count == SIZE_STREAMED || i < count; i++) {
        const char *next = connection_peek(run, error);
        if (!next) {
            return false;
        }
        if (count == SIZE_STREAMED && *next == '.') {
            return take_header(run, &(struct header){0}, error);
        }
        buffer_add_string(text, i ? "\n" : "");
        if (!read_value(run, depth + 1, text, error) || !check_total(text, error)) {
            return false;
        }
    }
    return true;
}

/* For the types whose first line gives a size. */
static bool read_sized(struct run *run, struct header header, unsigned depth, struct buffer *text,
                       struct hv_error *error) {
    int64_t size = 0;
    if (!read_size(run, header, &size, error)) {
        return false;
    }
    if (size == SIZE_NIL) {
        buffer_add_string(text, NIL_REPLY);
        return true;
    }
    if (strchr("$!=", header.type)) {
        /* A verbatim string begins with its format, such as "txt:". */
        return size == SIZE_STREAMED
                   ? read_streamed_string(run, text, error)
                   : read_block(run, size, header.type == '=' ? 4 : 0, text, error);
    }
    const bool has_pairs = size > 0 && strchr("%|", header.type);
    return read_items(run, has_pairs ? 2 * size : size, depth, text, error);
}

/* A value of RESP3 reads as the one that Redis sends for it in RESP2. */
static bool read_value(struct run *run, unsigned depth, struct buffer *text,
                       struct hv_error *error) {
    if (depth > DEPTH_MAX) {
        return hv_fail(error, "the reply is nested over %d deep", DEPTH_MAX);
    }
    struct header header;
    if (!take_header(run, &header, error)) {
        return false;
    }
    const size_t before = text->size;
    switch (header.type) {
    case '+':
    case '-':
    case ':':
    case ',':
    case '(':
        buffer_add_as_text(text, header.text, header.length);
        return true;
    case '_':
        buffer_add_string(text, NIL_REPLY);
        return true;
    case '#':
        buffer_add_string(text, header_is(header, "t") ? "1" : "0");
        return header_is(header, "t") || header_is(header, "f") ||
               fail_malformed(run, header, error);
    case '|': /* attributes: remarks about the value that follows */
        if (!read_sized(run, header, depth, text, error)) {
            return false;
        }
        buffer_truncate(text, before);
        return read_value(run, depth + 1, text, error);
    default:
        return resp_begins_with(header.type) ? read_sized(run, header, depth, text, error)
                                             : fail_malformed(run, header, error);
    }
}

/* A push is a message that answers no command, such as the news that a cached key has changed.
 * Attributes can come before a push too. */
static bool is_unasked(char type) {
    return type == '>' || type == '|';
}

static bool skip_one(struct run *run, struct hv_error *error) {
    struct header header;
    struct buffer ignored = {0};
    const bool ok = take_header(run, &header, error) && read_sized(run, header, 0, &ignored, error);
    buffer_free(&ignored);
    return ok;
}

static bool receive(struct run *run, struct buffer *reply, struct hv_error *error) {
    const char *next;
    while ((next = connection_peek(run, error)) && is_unasked(*next)) {
        if (!skip_one(run, error)) {
            return false;
        }
    }
    return next && read_value(run, 0, reply, error);
}

static bool skip_unasked(struct run *run, struct hv_error *error) {
    bool ok = true;
    while (ok && connection_has_news(&run->connection)) {
        const char *next = connection_peek(run, error);
        if (next && !is_unasked(*next)) {
            break;
        }
        ok = next && skip_one(run, error);
    }
    return ok;
}

/* ---- Commands that do not get exactly one reply ---- */

/* Each channel that is named gets a confirmation of its own, which in RESP3 is a push. An error is
 * the only reply. */
static bool receive_confirmations(struct run *run, size_t channels, struct buffer *reply,
                                  struct hv_error *error) {
    const char *next = connection_peek(run, error);
    const bool confirms = next && (*next == '*' || *next == '>');
    run->connection.spent = confirms;
    return next && read_items(run, confirms && channels ? (int64_t)channels : 1, 0, reply, error);
}

static bool silences_replies(const char *const *words) {
    return count_words(words) == 3 && strcasecmp(words[0], "CLIENT") == 0 &&
           strcasecmp(words[1], "REPLY") == 0 &&
           is_one_of(words[2], (const char *const[]){"OFF", "SKIP", NULL});
}

static bool ask(struct run *run, const char *const *words, struct buffer *reply,
                struct hv_error *error) {
    static const char *const subscriptions[] = {"SUBSCRIBE",   "PSUBSCRIBE",   "SSUBSCRIBE",
                                                "UNSUBSCRIBE", "PUNSUBSCRIBE", "SUNSUBSCRIBE",
                                                NULL};
    static const char *const last_words[] = {"QUIT", "MONITOR", "SYNC", "PSYNC", NULL};
    if (silences_replies(words)) {
        return hv_fail(error, "`send` needs a reply to know that a command is done; to turn "
                              "replies off, run a client with `sh`");
    }
    struct buffer request = {0};
    format(&request, words);
    const bool sent = connection_send(run, &request, error);
    buffer_free(&request);
    if (sent && is_one_of(words[0], subscriptions)) {
        return receive_confirmations(run, count_words(words) - 1, reply, error);
    }
    run->connection.spent = is_one_of(words[0], last_words);
    return sent && receive(run, reply, error);
}

const struct protocol protocol_resp = {
    .name = "resp",
    .ask = ask,
    .skip_unasked = skip_unasked,
    .format_store = format_store,
    .receive = receive,
    .stored = "OK",
    .info_command = "INFO",
    .info_prefix = "",
    .info_separator = ':',
};
