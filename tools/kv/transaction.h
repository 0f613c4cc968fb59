/* transaction.h: the requests that a connection has queued since MULTI. */
#ifndef KV_TRANSACTION_H
#define KV_TRANSACTION_H

#include "buffer.h"

/* All zeros is none. Opening one allocates nothing: if MULTI could fail, the requests that a client
 * has already sent after it would run one by one. */
struct transaction {
    bool is_open;
    bool spoiled;    /* a request was refused, so EXEC will run none */
    bool needs_room; /* a request is of the kind that is refused over maxmemory */
    size_t count;
    struct buffer *requests; /* as they were received; NULL until the first */
};

/* False when memory is short. */
bool transaction_add(struct transaction *transaction, struct slice request);

/* Drops the requests. */
void transaction_close(struct transaction *transaction);

#endif
