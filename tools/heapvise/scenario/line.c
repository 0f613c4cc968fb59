/* A protocol in which a request is one line, and so is its reply. */
#include "scenario/protocol.h"

static bool ask(struct run *run, const char *const *words, struct buffer *reply,
                struct hv_error *error) {
    struct buffer request = {0};
    for (; *words; words++) {
        buffer_add_string(&request, *words);
        buffer_add_string(&request, words[1] ? " " : "\n");
    }
    size_t length = 0;
    const char *line =
        connection_send(run, &request, error) ? connection_take_line(run, &length, error) : NULL;
    if (line) {
        buffer_add_as_text(reply, line, length);
    }
    buffer_free(&request);
    return line != NULL;
}

/* Nothing in such a protocol says that a welcome, or a second line of a reply, is on its way. But
 * once the server is at rest, it has sent all that it had to say. */
static bool skip_unasked(struct run *run, struct hv_error *error) {
    return activity_await_rest(run, ACTIVITY_OF_ALL, error) && connection_discard(run, error);
}

const struct protocol protocol_line = {.name = "line", .ask = ask, .skip_unasked = skip_unasked};
