/* The two ways of talking to a server, and the bytes beneath them. */
#ifndef HEAPVISE_SCENARIO_PROTOCOL_H
#define HEAPVISE_SCENARIO_PROTOCOL_H

#include "scenario/run.h"

#define NIL_REPLY "(nil)"

enum {
    REPLY_SIZE_MAX = 256 * 1024 * 1024
};

struct protocol {
    /* Add one request to `out`. `words` ends with NULL; a `ttl` of 0 is none. */
    void (*format)(struct buffer *out, const char *const *words);
    void (*format_store)(struct buffer *out, const char *key, const char *value, uint64_t ttl);

    /* Adds the next reply to `reply`, as text. */
    bool (*receive)(struct run *run, struct buffer *reply, struct hv_error *error);

    const char *stored; /* the reply to a store that worked */
    const char
        *info_command; /* its reply has a line "PREFIX NAME SEPARATOR VALUE" for each field */
    const char *info_prefix;
    char info_separator;
};

extern const struct protocol protocol_resp;
extern const struct protocol protocol_memcached;

/* Waits for more bytes, and adds them to the connection's input. Taken bytes may be dropped. */
bool client_receive_more(struct run *run, struct hv_error *error);

#endif
