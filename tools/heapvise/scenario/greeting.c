/* The first exchange on a connection, which finds out what the server speaks. */
#include "scenario/protocol.h"

#include <string.h>

#define LOADING_TICK (2 * HV_MILLISECOND)

static const char *const ping[] = {"PING", NULL};

/* Adds advice to the error, unless the server's protocol can't be the cause. Returns false. */
static bool point_to_other_ways(const struct run *run, struct hv_error *error) {
    if (run->end == SCENARIO_DIED || run->end == SCENARIO_INTERRUPTED || run->scope.broken) {
        return false;
    }
    const struct hv_error cause = *error;
    return hv_fail(error,
                   "%.250s. If it speaks neither RESP nor memcached's protocol, write `connect %s "
                   "line`, or drive it with a client such as curl, in `sh` and `wait sh`",
                   cause.text,
                   run->server.route.address.any.sa_family == AF_UNIX ? "$SOCKET" : "$PORT");
}

static bool fail_unknown(const struct run *run, const char *answer, struct hv_error *error) {
    const size_t length = strcspn(answer, "\r\n");
    hv_fail(error, "%s answered PING with '%.*s'", run->server.name, length < 60 ? (int)length : 60,
            answer);
    return point_to_other_ways(run, error);
}

/* Asks again for as long as Redis is loading its snapshot. `reply` is its last answer. */
static bool await_loading(struct run *run, struct buffer *reply, struct hv_error *error) {
    bool ok = true;
    while (ok && strncmp(buffer_text(reply), "LOADING", strlen("LOADING")) == 0) {
        buffer_truncate(reply, 0);
        ok = run_pause(run, LOADING_TICK, error) && protocol_resp.ask(run, ping, reply, error);
    }
    return ok;
}

/* A proxy such as twemproxy hangs up on any command that it doesn't know, and for an old one that
 * includes `version`. */
static bool recognise_strict_memcached(struct run *run, struct buffer *reply,
                                       struct hv_error *error) {
    static const struct {
        const char *words[3];
        const char *reply;
    } probes[] = {{{"version"}, "VERSION"}, {{"get", "heapvise:probe"}, NIL_REPLY}};
    for (size_t i = 0; i < HV_COUNT(probes); i++) {
        if (!connection_reopen(run, error)) {
            return false;
        }
        run->connection.may_close = true;
        buffer_truncate(reply, 0);
        if (protocol_memcached.ask(run, probes[i].words, reply, error)) {
            if (strncmp(buffer_text(reply), probes[i].reply, strlen(probes[i].reply)) == 0) {
                run->server.route.protocol = &protocol_memcached;
                return true;
            }
        } else if (!connection_hung_up(run)) {
            return point_to_other_ways(run, error);
        }
    }
    return connection_fail_dropped(run, error) || point_to_other_ways(run, error);
}

/* Sends PING in RESP. That request has three lines, and memcached answers ERROR to each. */
static bool recognise(struct run *run, struct buffer *reply, struct hv_error *error) {
    struct buffer request = {0};
    buffer_add_string(&request, "*1\r\n$4\r\nPING\r\n");
    run->connection.may_close = true;
    const char *answer = connection_send(run, &request, error) ? connection_peek(run, error) : NULL;
    buffer_free(&request);
    const struct protocol *protocol = &protocol_memcached;
    if (answer && resp_begins_with(*answer)) {
        protocol = &protocol_resp;
    } else if (answer && *answer != 'E' && !memcached_is_error(answer)) {
        return fail_unknown(run, answer, error);
    }
    bool ok = answer != NULL;
    for (int i = 0; ok && i < (protocol == &protocol_resp ? 1 : 3); i++) {
        ok = protocol->receive(run, reply, error);
    }
    if (!ok) {
        return connection_hung_up(run) ? recognise_strict_memcached(run, reply, error)
                                       : point_to_other_ways(run, error);
    }
    run->server.route.protocol = protocol;
    run->connection.spent = run->connection.may_close = false;
    return await_loading(run, reply, error);
}

static bool greet_resp(struct run *run, struct buffer *reply, struct hv_error *error) {
    run->connection.may_close = true;
    if (!protocol_resp.ask(run, ping, reply, error)) {
        return connection_hung_up(run) && connection_reopen(run, error);
    }
    run->connection.may_close = false;
    return await_loading(run, reply, error);
}

bool greeting_exchange(struct run *run, struct hv_error *error) {
    const struct protocol *protocol = run->server.route.protocol;
    struct buffer reply = {0};
    const bool ok = !protocol ? recognise(run, &reply, error)
                              : protocol != &protocol_resp || greet_resp(run, &reply, error);
    buffer_free(&reply);
    run->connection.may_close = false;
    return ok;
}
