/* resp.h: the request parser. It allocates nothing, keeps no state and needs only resp.c.
 *
 * A request is an array of bulk strings, or an inline command: one line of words, which may be
 * quoted as in redis-cli.
 */
#ifndef KV_RESP_H
#define KV_RESP_H

#include "slice.h"

enum {
    RESP_MAX_ARGUMENTS = 4096,
    RESP_MAX_INLINE = 64 * 1024,         /* bytes in an inline command, with its line end */
    RESP_MAX_BULK = 64 * 1024 * 1024,    /* bytes in one argument */
    RESP_MAX_REQUEST = 129 * 1024 * 1024 /* bytes in all: room for the largest key and value */
};

enum resp_status {
    RESP_COMPLETE,
    RESP_INCOMPLETE, /* call again, from the same start, when more bytes have come */
    RESP_MALFORMED,  /* no further bytes can mend it */
};

struct resp_request {
    size_t length; /* RESP_COMPLETE: how many bytes of input it took, at least 1 */
    size_t argc;   /* RESP_COMPLETE: 0 for a blank line or an empty array, which get no reply */
    struct slice argv[RESP_MAX_ARGUMENTS]; /* these point into the input, or into `words` */
    const char *error;                     /* RESP_MALFORMED: static text that names the cause */
    char words[RESP_MAX_INLINE];           /* an inline command's words, unquoted */
};

/* Parses the first request in `input`. Never RESP_INCOMPLETE for over RESP_MAX_REQUEST bytes. */
enum resp_status resp_parse(struct slice input, struct resp_request *request);

#endif
