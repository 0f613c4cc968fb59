#include "reply.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

enum {
    HEADER_SIZE = 32,
    ELEMENT_RESERVED = 48, /* any status or integer fits, and so does the OOM error */
};

_Static_assert(sizeof "-" REPLY_NO_MEMORY "\r\n" <= ELEMENT_RESERVED, "an element can always fail");

static size_t end_of(const struct reply *reply) {
    return buffer_contents(reply->output).length;
}

/* Each insert_ function returns the offset just past what it wrote. */
static size_t insert_bytes(struct reply *reply, size_t offset, struct slice bytes) {
    reply->failed = reply->failed || !buffer_reserve(reply->output, bytes.length + reply->kept) ||
                    !buffer_insert(reply->output, offset, bytes);
    return offset + bytes.length;
}

static size_t insert_header(struct reply *reply, size_t offset, char type, int64_t number) {
    char line[HEADER_SIZE];
    const int length = snprintf(line, sizeof line, "%c%" PRId64 "\r\n", type, number);
    return insert_bytes(reply, offset, (struct slice){line, (size_t)length});
}

static size_t insert_line(struct reply *reply, size_t offset, struct slice bytes) {
    return insert_bytes(reply, insert_bytes(reply, offset, bytes), slice_of("\r\n"));
}

static size_t insert_bulk(struct reply *reply, size_t offset, struct slice bytes) {
    /* Reserve room for the whole string at once. Otherwise adding the final CRLF could make a large
     * buffer grow by half again. */
    reply->failed =
        reply->failed || !buffer_reserve(reply->output, bytes.length + HEADER_SIZE + reply->kept);
    return insert_line(reply, insert_header(reply, offset, '$', (int64_t)bytes.length), bytes);
}

bool reply_begin(struct reply *reply, struct buffer *output, bool is_resp3) {
    *reply = (struct reply){
        .output = output, .start = buffer_contents(output).length, .is_resp3 = is_resp3};
    return buffer_reserve(output, REPLY_RESERVED);
}

bool reply_begin_array(struct reply *reply, size_t count) {
    if (!buffer_reserve(reply->output, HEADER_SIZE + count * ELEMENT_RESERVED)) {
        return false;
    }
    reply_wrap_array(reply, count);
    return true;
}

struct reply reply_begin_element(const struct reply *array, size_t left) {
    return (struct reply){.output = array->output,
                          .start = end_of(array),
                          .kept = left * ELEMENT_RESERVED,
                          .is_resp3 = array->is_resp3};
}

void reply_end(struct reply *reply) {
    if (reply->failed) {
        buffer_truncate(reply->output, reply->start);
        reply->failed = false;
        reply_error(reply, REPLY_NO_MEMORY);
    }
}

void reply_status(struct reply *reply, const char *text) {
    insert_line(reply, insert_bytes(reply, end_of(reply), slice_of("+")), slice_of(text));
}

void reply_integer(struct reply *reply, int64_t number) {
    insert_header(reply, end_of(reply), ':', number);
}

void reply_bulk(struct reply *reply, struct slice bytes) {
    insert_bulk(reply, end_of(reply), bytes);
}

void reply_null(struct reply *reply) {
    insert_line(reply, end_of(reply), slice_of(reply->is_resp3 ? "_" : "$-1"));
}

void reply_error(struct reply *reply, const char *format, ...) {
    char line[REPLY_RESERVED - 2] = "-";
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line + 1, sizeof line - 1, format, arguments);
    va_end(arguments);
    for (char *at = line; *at; at++) {
        if (iscntrl((unsigned char)*at)) {
            *at = ' ';
        }
    }
    insert_line(reply, end_of(reply), slice_of(line));
}

void reply_wrap_array(struct reply *reply, size_t count) {
    insert_header(reply, reply->start, '*', (int64_t)count);
}

void reply_wrap_map(struct reply *reply, size_t pairs) {
    insert_header(reply, reply->start, reply->is_resp3 ? '%' : '*',
                  (int64_t)(reply->is_resp3 ? pairs : 2 * pairs));
}

void reply_empty_array(struct reply *reply) {
    insert_header(reply, end_of(reply), '*', 0);
}

void reply_prepend_bulk(struct reply *reply, struct slice bytes) {
    insert_bulk(reply, reply->start, bytes);
}
