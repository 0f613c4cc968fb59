/* The connection to the program, and the steps that use it. */
#include "scenario/protocol.h"

#include <errno.h>
#include <hiredis/hiredis.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define CONNECT_TICK (2 * HV_MILLISECOND)
#define DEATH_GRACE HV_SECOND /* how long a program may take to end once its sockets close */

enum {
    POLL_MILLISECONDS = 10,
    BATCH_KEYS = 512, /* few enough that their replies never fill a socket's buffer */
    BATCH_SIZE = 256 * 1024,
};

/* ---- Bytes ---- */

void client_close(struct connection *connection) {
    if (connection->socket > 0) {
        close(connection->socket);
    }
    if (connection->reader) {
        redisReaderFree(connection->reader);
    }
    buffer_free(&connection->input);
    *connection = (struct connection){0};
}

static bool fail_dropped(struct run *run, struct hv_error *error) {
    client_close(&run->connection);
    const uint64_t give_up = run_expects_end(run) ? 0 : hv_now() + DEATH_GRACE;
    while (server_is_running(&run->server) && hv_now() < give_up) {
        if (!run_pause(run, CONNECT_TICK, error)) {
            return false;
        }
    }
    if (!server_is_running(&run->server)) {
        return server_fail_dead(run, error);
    }
    hv_fail(error, "%s closed the connection", run->server.name);
    return run_fail(run, SCENARIO_REFUSED);
}

static bool is_ready(int socket, short events, int milliseconds) {
    return poll(&(struct pollfd){.fd = socket, .events = events}, 1, milliseconds) > 0;
}

/* Waits until the socket is ready. It also watches for the program's end, since a forked child can
 * keep the socket open after that. */
static bool await(struct run *run, short events, struct hv_error *error) {
    for (;;) {
        if (!run_pause(run, 0, error) || !run_in_time(run, run->server.name, "answer", error)) {
            return false;
        }
        const bool running = server_is_running(&run->server);
        if (is_ready(run->connection.socket, events, POLL_MILLISECONDS)) {
            return true;
        }
        if (!running) {
            return server_fail_dead(run, error);
        }
    }
}

bool client_receive_more(struct run *run, struct hv_error *error) {
    struct connection *connection = &run->connection;
    if (!await(run, POLLIN, error)) {
        return false;
    }
    char piece[16 * 1024];
    const ssize_t size = recv(connection->socket, piece, sizeof piece, 0);
    if (size <= 0) {
        return (size < 0 && errno == EAGAIN) || fail_dropped(run, error);
    }
    if (connection->taken == connection->input.size) {
        buffer_truncate(&connection->input, 0);
        connection->taken = 0;
    }
    buffer_add(&connection->input, piece, (size_t)size);
    return scope_check(&run->scope, &connection->input, error);
}

/* A closed connection is not an error here. The server may have sent a reply before it closed, and
 * the reader will find that. */
static bool transmit(struct run *run, const struct buffer *request, struct hv_error *error) {
    bool ok = scope_check(&run->scope, request, error);
    for (size_t sent = 0; ok && sent < request->size;) {
        const ssize_t size =
            send(run->connection.socket, request->bytes + sent, request->size - sent, MSG_NOSIGNAL);
        if (size >= 0) {
            sent += (size_t)size;
        } else if (errno == EAGAIN) {
            ok = await(run, POLLOUT, error);
        } else {
            break;
        }
    }
    return ok;
}

/* ---- Connecting ---- */

static bool try_address(struct connection *connection, const struct sockaddr *address,
                        socklen_t size) {
    const int attempt = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (attempt < 0) {
        return false;
    }
    int cause = connect(attempt, address, size) == 0 ? 0 : errno;
    if (cause == EINPROGRESS && is_ready(attempt, POLLOUT, POLL_MILLISECONDS)) {
        getsockopt(attempt, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause});
    }
    if (cause) {
        close(attempt);
        return false;
    }
    setsockopt(attempt, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    connection->socket = attempt;
    return true;
}

/* If the arguments name neither $SOCKET nor $PORT, both are tried, since the program may have got
 * one from a configuration file. */
static bool try_connecting(struct run *run) {
    const struct workspace *place = &run->workspace;
    const unsigned names = run->server.names ? run->server.names : NEEDS_SOCKET | NEEDS_PORT;
    return (names & NEEDS_SOCKET &&
            try_address(&run->connection, (const struct sockaddr *)&place->socket,
                        sizeof place->socket)) ||
           (names & NEEDS_PORT &&
            try_address(&run->connection, (const struct sockaddr *)&place->port,
                        sizeof place->port));
}

static bool receive(struct run *run, struct buffer *reply, struct hv_error *error) {
    buffer_truncate(reply, 0);
    return run->connection.protocol->receive(run, reply, error) &&
           scope_check(&run->scope, reply, error);
}

static bool ask(struct run *run, const char *const *words, struct buffer *reply,
                struct hv_error *error) {
    struct buffer request = {0};
    run->connection.protocol->format(&request, words);
    const bool ok = transmit(run, &request, error) && receive(run, reply, error);
    buffer_free(&request);
    return ok;
}

/* Finds out which protocol the server speaks, by sending PING in RESP. That request has three
 * lines, and memcached answers ERROR to each. Then waits for a Redis that is still loading its
 * snapshot. */
static bool exchange_greetings(struct run *run, struct hv_error *error) {
    static const char *const ping[] = {"PING", NULL};
    struct connection *connection = &run->connection;
    struct buffer text = {0};
    protocol_resp.format(&text, ping);
    bool ok = transmit(run, &text, error);
    while (ok && connection->input.size == 0) {
        ok = client_receive_more(run, error);
    }
    const bool is_memcached = *buffer_text(&connection->input) == 'E';
    connection->protocol = is_memcached ? &protocol_memcached : &protocol_resp;
    for (int i = 0; ok && i < (is_memcached ? 3 : 1); i++) {
        ok = receive(run, &text, error);
    }
    while (ok && strncmp(buffer_text(&text), "LOADING", strlen("LOADING")) == 0) {
        ok = run_pause(run, CONNECT_TICK, error) && ask(run, ping, &text, error);
    }
    buffer_free(&text);
    return ok;
}

bool client_connect(struct run *run, bool greet, struct hv_error *error) {
    client_close(&run->connection);
    while (!try_connecting(run)) {
        if (!server_is_running(&run->server)) {
            return server_fail_dead(run, error);
        }
        if (!run_in_time(run, run->server.name, "accept a connection", error) ||
            !run_pause(run, CONNECT_TICK, error)) {
            return false;
        }
    }
    if (greet) {
        return exchange_greetings(run, error);
    }
    client_close(&run->connection);
    return true;
}

/* Connects again if the program has closed the connection, or has said more than was asked. */
static bool prepare(struct run *run, struct hv_error *error) {
    const int socket = run->connection.socket;
    return (socket > 0 && !is_ready(socket, POLLIN, 0)) || client_connect(run, true, error);
}

/* ---- Steps ---- */

bool client_send(struct run *run, const char *const *words, struct hv_error *error) {
    buffer_truncate(&run->reply, 0);
    const bool ok = prepare(run, error) && ask(run, words, &run->reply, error);
    /* When memcached refuses a storage command, it may read the data line as another command and
     * send a second reply. A new connection avoids taking that for the next answer. */
    if (strcasecmp(words[0], "QUIT") == 0 || (run->connection.protocol == &protocol_memcached &&
                                              strstr(buffer_text(&run->reply), "ERROR"))) {
        client_close(&run->connection);
    }
    return ok;
}

bool client_info(struct run *run, const char *field, struct buffer *text, struct hv_error *error) {
    if (!prepare(run, error)) {
        return false;
    }
    const struct protocol *protocol = run->connection.protocol;
    char label[256];
    const size_t length = (size_t)snprintf(label, sizeof label, "\n%s%s%c", protocol->info_prefix,
                                           field, protocol->info_separator);
    struct buffer reply = {0};
    bool ok = ask(run, (const char *const[]){protocol->info_command, NULL}, &reply, error);
    const char *all = buffer_text(&reply);
    const char *later = strcasestr(all, label);
    const char *found = strncasecmp(all, label + 1, length - 1) == 0 ? all + length - 1
                        : later                                      ? later + length
                                                                     : NULL;
    if (ok && found) {
        buffer_add(text, found, strcspn(found, "\r\n"));
    } else if (ok && strchr(all, '\n')) {
        ok = hv_fail(error, "the reply to %s has no field '%s'", protocol->info_command, field);
    } else if (ok) {
        ok = hv_fail(error, "the reply to %s was: %.200s", protocol->info_command, all);
    }
    buffer_free(&reply);
    return ok;
}

static void add_key(struct run *run, const struct fill *fill, struct buffer *value,
                    struct buffer *batch) {
    static const char padding[] =
        "................................................................";
    char key[32];
    snprintf(key, sizeof key, "fill:%" PRIu64, run->next_key++);
    buffer_truncate(value, 0);
    buffer_add_string(value, "value");
    buffer_add_string(value, strchr(key, ':'));
    while (value->size < fill->size && !value->failed) {
        buffer_add_string(value, padding);
    }
    buffer_truncate(value, fill->size ? fill->size : value->size);
    batch->failed |= value->failed;
    run->connection.protocol->format_store(batch, key, buffer_text(value), fill->ttl);
}

bool client_fill(struct run *run, const struct fill *fill, struct hv_error *error) {
    struct buffer batch = {0};
    struct buffer scratch = {0};
    struct value stored = {0};
    int64_t stored_count = 0;
    bool ok = prepare(run, error);
    for (uint64_t left = fill->count; ok && left > 0;) {
        unsigned keys = 0;
        buffer_truncate(&batch, 0);
        for (; left > 0 && keys < BATCH_KEYS && batch.size < BATCH_SIZE; keys++, left--) {
            add_key(run, fill, &scratch, &batch);
        }
        run_extend(run);
        ok = transmit(run, &batch, error);
        for (; ok && keys > 0; keys--) {
            ok = receive(run, &scratch, error);
            stored_count += ok && !strcmp(buffer_text(&scratch), run->connection.protocol->stored);
        }
    }
    value_set_number(&stored, stored_count);
    buffer_free(&run->reply);
    run->reply = stored.text;
    buffer_free(&scratch);
    buffer_free(&batch);
    return scope_check(&run->scope, &run->reply, error) && ok;
}
