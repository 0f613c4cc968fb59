/* memcached's text protocol. */
#include "scenario/protocol.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LINE_END "\r\n"

static bool carries_data(const char *command) {
    static const char *const names[] = {"set", "add", "replace", "append", "prepend", "cas"};
    bool found = false;
    for (size_t i = 0; i < HV_COUNT(names); i++) {
        found |= strcasecmp(command, names[i]) == 0;
    }
    return found;
}

static void format(struct buffer *out, const char *const *words) {
    for (const char *letter = words[0]; *letter; letter++) {
        buffer_add(out, &(char){(char)tolower((unsigned char)*letter)}, 1);
    }
    const bool has_data = carries_data(words[0]);
    for (const char *const *word = words + 1; *word; word++) {
        buffer_add_string(out, has_data && !word[1] ? LINE_END : " ");
        buffer_add_string(out, *word);
    }
    buffer_add_string(out, LINE_END);
}

static void format_store(struct buffer *out, const char *key, const char *value, uint64_t ttl) {
    char figures[64];
    snprintf(figures, sizeof figures, "0 %" PRIu64 " %zu", (ttl + HV_SECOND - 1) / HV_SECOND,
             strlen(value));
    format(out, (const char *const[]){"set", key, figures, value, NULL});
}

/* Takes the next line from the input. A line end within the first `least` bytes is data, and does
 * not end the line. The result is valid until the next call. */
static const char *take_line(struct run *run, size_t least, size_t *length,
                             struct hv_error *error) {
    struct connection *connection = &run->connection;
    for (;;) {
        const char *start = buffer_text(&connection->input) + connection->taken;
        const size_t size = connection->input.size - connection->taken;
        const char *end = size > least ? memmem(start + least, size - least, LINE_END, 2) : NULL;
        if (end) {
            *length = (size_t)(end - start);
            connection->taken += *length + 2;
            return start;
        }
        if (size > REPLY_SIZE_MAX) {
            hv_fail(error, "the reply is over %d bytes", REPLY_SIZE_MAX);
            return NULL;
        }
        if (!client_receive_more(run, error)) {
            return NULL;
        }
    }
}

static bool starts_with(const char *line, const char *prefix) {
    return strncmp(line, prefix, strlen(prefix)) == 0;
}

/* The size in "VALUE key flags size [cas]". */
static size_t value_size(const char *line) {
    for (int field = 0; field < 3; field++) {
        line += strcspn(line, " \r");
        line += *line == ' ';
    }
    return *line == '\r' ? 0 : strtoul(line, NULL, 10);
}

/* A list of values or statistics ends with END, which is left out. Any other reply is one line. */
static bool receive(struct run *run, struct buffer *reply, struct hv_error *error) {
    for (bool first = true;; first = false) {
        size_t length = 0;
        const char *line = take_line(run, 0, &length, error);
        if (!line) {
            return false;
        }
        if (starts_with(line, "END" LINE_END)) {
            buffer_add_string(reply, first ? NIL_REPLY : "");
            return true;
        }
        const bool is_value = starts_with(line, "VALUE ");
        const bool continues = is_value || starts_with(line, "STAT ") || starts_with(line, "ITEM ");
        if (is_value && !(line = take_line(run, value_size(line), &length, error))) {
            return false;
        }
        buffer_add_string(reply, first ? "" : "\n");
        buffer_add_as_text(reply, line, length);
        if (!continues) {
            return true;
        }
    }
}

const struct protocol protocol_memcached = {
    .format = format,
    .format_store = format_store,
    .receive = receive,
    .stored = "STORED",
    .info_command = "stats",
    .info_prefix = "STAT ",
    .info_separator = ' ',
};
