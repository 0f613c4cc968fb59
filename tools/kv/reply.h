/* reply.h: writes one command's reply, whole or not at all.
 *
 * A command starts only once REPLY_RESERVED bytes are set aside, which any status, integer or error
 * fits in. So a write that was carried out can always be acknowledged, and a longer reply that runs
 * out of memory can always be replaced by an error. Commands need not check these calls.
 */
#ifndef KV_REPLY_H
#define KV_REPLY_H

#include "buffer.h"

enum {
    REPLY_RESERVED = 512
};

#define REPLY_NO_MEMORY "OOM out of memory: an allocation failed"

struct reply {
    struct buffer *output;
    size_t start; /* where this reply begins in the output's contents */
    size_t kept;  /* room that it must leave in the output, for the elements that follow it */
    bool failed;
    bool is_resp3;
};

/* False if the space can't be set aside. */
bool reply_begin(struct reply *reply, struct buffer *output, bool is_resp3);

/* Starts an array of `count` replies to other commands, each whole or an OOM error. It sets aside
 * room to acknowledge every one of them. False, with nothing written, if there is none. */
bool reply_begin_array(struct reply *reply, size_t count);

/* Starts the next of those, after which `left` remain. Call reply_end() on it. */
struct reply reply_begin_element(const struct reply *array, size_t left);

/* Replaces the reply with an OOM error if any part of it failed. */
void reply_end(struct reply *reply);

void reply_status(struct reply *reply, const char *text);
void reply_integer(struct reply *reply, int64_t number);
void reply_bulk(struct reply *reply, struct slice bytes);
void reply_null(struct reply *reply);

/* Control characters become spaces, so that text quoted from a request can't pose as a reply. */
__attribute__((format(printf, 2, 3))) void reply_error(struct reply *reply, const char *format,
                                                       ...);

/* Makes an array of the `count` elements that have been written. */
void reply_wrap_array(struct reply *reply, size_t count);

/* The same for `pairs` names and values: a map in RESP3, and an array in RESP2. */
void reply_wrap_map(struct reply *reply, size_t pairs);

void reply_empty_array(struct reply *reply);

/* Puts a bulk string before all that has been written. */
void reply_prepend_bulk(struct reply *reply, struct slice bytes);

#endif
