/* Parses any bytes as a stream of requests, as heapvise-kv does. */
#include "kv/resp.h"
#include "fuzz.h"

#include <string.h>

static struct resp_request request;

static bool lies_within(struct slice part, const char *whole, size_t size) {
    return part.data >= whole && part.data + part.length <= whole + size;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct slice input = {(const char *)data, size};
    enum resp_status status;
    while ((status = resp_parse(input, &request)) == RESP_COMPLETE) {
        const size_t length = request.length;
        assert(length > 0 && length <= input.length && request.argc <= RESP_MAX_ARGUMENTS);
        for (size_t i = 0; i < request.argc; i++) {
            assert(lies_within(request.argv[i], input.data, length) ||
                   lies_within(request.argv[i], request.words, sizeof request.words));
        }
        /* How the network cuts a request up must not change what it means. */
        const enum resp_status half = resp_parse((struct slice){input.data, length / 2}, &request);
        const enum resp_status most = resp_parse((struct slice){input.data, length - 1}, &request);
        assert(half == RESP_INCOMPLETE && most == RESP_INCOMPLETE);
        input = (struct slice){input.data + length, input.length - length};
    }
    assert(status == RESP_INCOMPLETE || strlen(request.error) > 0);
    return 0;
}
