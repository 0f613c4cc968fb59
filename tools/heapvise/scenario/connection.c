#include "scenario/connection.h"

#include "scenario/run.h"

#include <string.h>

#define CONNECT_TICK (2 * HV_MILLISECOND)
#define DEATH_GRACE HV_SECOND /* how long a program may take to end once its sockets close */

struct watch {
    struct run *run;
    const char *verb; /* what the program has yet to do */
    bool has_ended;
};

/* Watches for the program's end too, since a forked child can keep the socket open after that. What
 * the program sent as it ended gets one more turn in which to be read. */
static bool keep_waiting(void *context, struct hv_error *error) {
    struct watch *watch = context;
    struct run *run = watch->run;
    if (watch->has_ended) {
        return server_fail_dead(run, error);
    }
    watch->has_ended = !server_is_running(&run->server);
    return run_pause(run, 0, error) && run_in_time(run, run->server.name, watch->verb, error);
}

/* The step's deadline can move, so it is left to keep_waiting(). */
static struct patience patience_of(struct watch *watch) {
    return (struct patience){UINT64_MAX, keep_waiting, watch, &watch->run->server.launch.next_poll};
}

/* ---- Opening and closing ---- */

void connection_close(struct connection *connection) {
    channel_close(&connection->channel);
    buffer_free(&connection->input);
    *connection = (struct connection){0};
}

/* If the program accepts, that is its address from now on. */
static enum channel_result try_address(struct run *run, const struct address *address,
                                       struct hv_error *error) {
    struct watch watch = {.run = run, .verb = "accept a connection"};
    const struct patience patience = patience_of(&watch);
    struct channel channel = {0};
    const enum channel_result result =
        channel_open(&channel, &address->any, address->size, &patience, error);
    if (result == CHANNEL_OK) {
        connection_close(&run->connection);
        run->connection.channel = channel;
        run->server.route.address = *address;
    }
    return result;
}

/* For a program whose arguments name neither $SOCKET nor $PORT. It may have got either from a
 * configuration file, or both, and then the socket is preferred. */
static enum channel_result try_both(struct run *run, struct hv_error *error) {
    const struct workspace *place = &run->workspace;
    enum channel_result result = try_address(run, &place->socket, error);
    if (result == CHANNEL_LOST && (result = try_address(run, &place->port, error)) == CHANNEL_OK &&
        (!activity_await_rest(run, ACTIVITY_OF_ALL, error) ||
         try_address(run, &place->socket, error) == CHANNEL_GIVEN_UP)) {
        return CHANNEL_GIVEN_UP;
    }
    return result;
}

static enum channel_result try_connecting(struct run *run, struct hv_error *error) {
    const struct workspace *place = &run->workspace;
    const struct server *server = &run->server;
    if (server->route.address.size) {
        return try_address(run, &server->route.address, error);
    }
    if (!server->names) {
        return try_both(run, error);
    }
    return try_address(run, server->names & NEEDS_SOCKET ? &place->socket : &place->port, error);
}

/* The arguments may name both, where $SOCKET is only the stem of some file's name. */
static bool fall_back_on_port(struct run *run) {
    struct hv_error ignored;
    if (run->server.route.address.size || run->server.names != (NEEDS_SOCKET | NEEDS_PORT) ||
        try_address(run, &run->workspace.port, &ignored) != CHANNEL_OK) {
        return false;
    }
    run->end = SCENARIO_PASSED;
    run_extend(run);
    return true;
}

bool connection_open(struct run *run, struct hv_error *error) {
    connection_close(&run->connection);
    enum channel_result result;
    while ((result = try_connecting(run, error)) == CHANNEL_LOST) {
        if (!server_is_running(&run->server)) {
            return server_fail_dead(run, error);
        }
        if (!run_in_time(run, run->server.name, "accept a connection", error)) {
            return fall_back_on_port(run);
        }
        if (!run_pause(run, CONNECT_TICK, error)) {
            return false;
        }
    }
    return result == CHANNEL_OK;
}

bool connection_reopen(struct run *run, struct hv_error *error) {
    const enum channel_result result = try_connecting(run, error);
    return result == CHANNEL_LOST ? connection_fail_dropped(run, error) : result == CHANNEL_OK;
}

bool connection_hung_up(const struct run *run) {
    return !run->connection.channel.is_open && run->end == SCENARIO_PASSED && !run->scope.broken;
}

bool connection_fail_dropped(struct run *run, struct hv_error *error) {
    connection_close(&run->connection);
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

/* ---- Bytes ---- */

bool connection_send(struct run *run, const struct buffer *request, struct hv_error *error) {
    struct watch watch = {.run = run, .verb = "answer"};
    const struct patience patience = patience_of(&watch);
    return scope_check(&run->scope, request, error) &&
           channel_send(&run->connection.channel, request->bytes, request->size, &patience,
                        error) != CHANNEL_GIVEN_UP;
}

static size_t count_waiting(const struct connection *connection) {
    return connection->input.size - connection->taken;
}

static const char *first_waiting(const struct connection *connection) {
    return buffer_text(&connection->input) + connection->taken;
}

static bool receive_more(struct run *run, struct hv_error *error) {
    struct connection *connection = &run->connection;
    const size_t waiting = count_waiting(connection);
    if (waiting > REPLY_SIZE_MAX) {
        return hv_fail(error, "the reply is over %d bytes", REPLY_SIZE_MAX);
    }
    struct watch watch = {.run = run, .verb = "answer"};
    const struct patience patience = patience_of(&watch);
    char piece[16 * 1024];
    size_t size = sizeof piece;
    const enum channel_result result =
        keep_waiting(&watch, error)
            ? channel_receive(&connection->channel, piece, &size, &patience, error)
            : CHANNEL_GIVEN_UP;
    if (result == CHANNEL_LOST && connection->may_close) {
        connection_close(connection);
        return false;
    }
    if (result != CHANNEL_OK) {
        return result == CHANNEL_LOST && connection_fail_dropped(run, error);
    }
    if (connection->taken) {
        memmove(connection->input.bytes, first_waiting(connection), waiting);
        buffer_truncate(&connection->input, waiting);
        connection->taken = 0;
    }
    buffer_add(&connection->input, piece, size);
    return scope_check(&run->scope, &connection->input, error);
}

const char *connection_peek(struct run *run, struct hv_error *error) {
    const struct connection *connection = &run->connection;
    return count_waiting(connection) || receive_more(run, error) ? first_waiting(connection) : NULL;
}

const char *connection_take_line(struct run *run, size_t *length, struct hv_error *error) {
    struct connection *connection = &run->connection;
    for (size_t searched = 0;;) {
        const char *start = first_waiting(connection);
        const char *end = memchr(start + searched, '\n', count_waiting(connection) - searched);
        if (end) {
            connection->taken += (size_t)(end - start) + 1;
            *length = (size_t)(end - start) - (end > start && end[-1] == '\r');
            return start;
        }
        searched = count_waiting(connection);
        if (!receive_more(run, error)) {
            return NULL;
        }
    }
}

void connection_put_back(struct connection *connection, const char *line) {
    connection->taken = (size_t)(line - connection->input.bytes);
}

const char *connection_take_block(struct run *run, uint64_t size, struct hv_error *error) {
    struct connection *connection = &run->connection;
    if (size > REPLY_SIZE_MAX) {
        hv_fail(error, "the reply is over %d bytes", REPLY_SIZE_MAX);
        return NULL;
    }
    while (count_waiting(connection) < size + 2) {
        if (!receive_more(run, error)) {
            return NULL;
        }
    }
    const char *start = first_waiting(connection);
    if (memcmp(start + size, "\r\n", 2) != 0) {
        hv_fail(error, "%s sent a value that is not of the size it gave", run->server.name);
        return NULL;
    }
    connection->taken += size + 2;
    return start;
}

bool connection_discard(struct run *run, struct hv_error *error) {
    struct connection *connection = &run->connection;
    do {
        connection->taken = connection->input.size;
    } while (connection_has_news(connection) && receive_more(run, error));
    return run->end == SCENARIO_PASSED && !run->scope.broken && connection->channel.is_open;
}

bool connection_has_news(const struct connection *connection) {
    return count_waiting(connection) || channel_has_news(&connection->channel);
}
