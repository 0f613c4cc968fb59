/* The ways of talking to a server. One rule binds them all: what a server sends because of one
 * step is never taken for its answer to the next. A protocol that can't be sure that it has read
 * everything marks the connection as spent. */
#ifndef HEAPVISE_SCENARIO_PROTOCOL_H
#define HEAPVISE_SCENARIO_PROTOCOL_H

#include "scenario/run.h"

#define NIL_REPLY "(nil)"

/* `words` ends with NULL. Replies are added to `reply`, as text. */
struct protocol {
    const char *name; /* in a `connect` step */

    bool (*ask)(struct run *run, const char *const *words, struct buffer *reply,
                struct hv_error *error);

    /* Optional. Before a step, takes what the server may send unasked. If anything is left, the
     * step gets a new connection. */
    bool (*skip_unasked)(struct run *run, struct hv_error *error);

    /* The rest is for `fill` and info.FIELD, and is all zeros if the protocol has no keys. */

    /* Adds a request to `out`. A `ttl` of 0 is none. */
    void (*format_store)(struct buffer *out, const char *key, const char *value, uint64_t ttl);
    bool (*receive)(struct run *run, struct buffer *reply, struct hv_error *error);
    const char *stored; /* the reply to a store that worked */

    /* Its reply has a line "PREFIX NAME SEPARATOR VALUE" for each field. */
    const char *info_command;
    const char *info_prefix;
    char info_separator;
};

extern const struct protocol protocol_resp;
extern const struct protocol protocol_memcached;
extern const struct protocol protocol_line;

/* Whether a reply in RESP can begin with that byte. */
bool resp_begins_with(char first);

/* Whether the line is one of the three kinds of error that memcached's protocol has. */
bool memcached_is_error(const char *line);

#endif
