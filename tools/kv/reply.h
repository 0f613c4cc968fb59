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
    bool failed;
};

/* False if the space can't be set aside. */
bool reply_begin(struct reply *reply, struct buffer *output);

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

/* Puts a bulk string before all that has been written. */
void reply_prepend_bulk(struct reply *reply, struct slice bytes);

#endif
