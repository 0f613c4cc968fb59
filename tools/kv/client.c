#include "client.h"

#include "heap.h"
#include "log.h"
#include "resp.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

/* A snapshot child holds copies of the sockets, so close() alone would not end the connection. */
static void hang_up(int fd) {
    (void)shutdown(fd, SHUT_RDWR);
    (void)close(fd);
}

struct client *client_open(int fd) {
    static uint64_t last_id;
    struct client *client = heap_allocate(sizeof *client);
    if (!client) {
        static const char refusal[] = "-" REPLY_NO_MEMORY "\r\n";
        (void)send(fd, refusal, strlen(refusal), 0);
        hang_up(fd);
        return NULL;
    }
    client->fd = fd;
    client->draining = false;
    client->session = (struct session){.id = ++last_id};
    buffer_init(&client->input);
    buffer_init(&client->output);
    return client;
}

void client_close(struct client *client) {
    hang_up(client->fd);
    transaction_close(&client->session.transaction);
    buffer_clear(&client->input);
    buffer_clear(&client->output);
    heap_free(client);
}

short client_events(const struct client *client) {
    const bool unsent = buffer_contents(&client->output).length > 0;
    return (short)((client->draining ? 0 : POLLIN) | (unsent ? POLLOUT : 0));
}

static bool can_retry(void) {
    return errno == EAGAIN || errno == EINTR;
}

static void send_output(struct client *client) {
    const struct slice unsent = buffer_contents(&client->output);
    if (unsent.length == 0) {
        return;
    }
    const ssize_t sent = send(client->fd, unsent.data, unsent.length, 0);
    if (sent >= 0) {
        buffer_consume(&client->output, (size_t)sent);
    } else if (!can_retry()) {
        buffer_clear(&client->output);
        client->draining = true;
    }
}

/* Stops serving the client if there is no room even for an error. */
static bool begin_reply(struct client *client, struct reply *reply) {
    if (buffer_room(&client->output) < REPLY_RESERVED) {
        send_output(client); /* which may save an allocation */
    }
    if (!reply_begin(reply, &client->output, client->session.is_resp3)) {
        log_line("closing a client: out of memory for its unread replies (the limit is %d MiB)",
                 BUFFER_MAX / (1024 * 1024));
        client->draining = true;
    }
    return !client->draining;
}

/* For errors after which the start of the next request is unknown. */
static void reject(struct client *client, const char *error, const char *detail) {
    struct reply reply;
    if (begin_reply(client, &reply)) {
        reply_error(&reply, "%s%s", error, detail);
    }
    client->draining = true;
}

static void receive_input(struct client *client) {
    struct buffer *input = &client->input;
    const size_t room = buffer_room(input);
    if (!buffer_reserve(input, room > 0 ? room : BUFFER_BUILT_IN)) {
        reject(client, REPLY_NO_MEMORY, " while reading the request");
        return;
    }
    const ssize_t received = recv(client->fd, input->data + input->end, buffer_room(input), 0);
    if (received > 0) {
        input->end += (size_t)received;
    } else if (received == 0 || !can_retry()) {
        client->draining = true;
    }
}

static void run_requests(struct client *client, struct server *server) {
    struct resp_request request;
    while (!client->draining && !server->stopping) {
        const enum resp_status status = resp_parse(buffer_contents(&client->input), &request);
        if (status == RESP_MALFORMED) {
            reject(client, "ERR Protocol error: ", request.error);
        }
        if (status != RESP_COMPLETE) {
            return;
        }
        struct reply reply;
        if (request.argc > 0 && begin_reply(client, &reply)) {
            struct call call = {.server = server,
                                .session = &client->session,
                                .reply = &reply,
                                .request = {buffer_contents(&client->input).data, request.length},
                                .argv = request.argv,
                                .argc = request.argc};
            command_run(&call);
            reply_end(&reply);
            client->draining = call.hang_up;
        }
        buffer_consume(&client->input, request.length);
    }
}

void client_serve(struct client *client, struct server *server, bool readable) {
    if (readable && !client->draining) {
        receive_input(client);
        run_requests(client, server);
    }
    if (client->draining) {
        buffer_clear(&client->input);
    }
    send_output(client);
}
