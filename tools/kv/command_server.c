/* The commands that act on the connection or on the server as a whole. */
#include "command.h"
#include "pattern.h"
#include "snapshot.h"

#include <errno.h>

static void reply_pair(struct reply *reply, const char *name, const char *value) {
    reply_bulk(reply, slice_of(name));
    reply_bulk(reply, slice_of(value));
}

/* The reply has Redis's fields in Redis's order, since some clients read them by position. */
void command_hello(struct call *call) {
    struct reply *reply = call->reply;
    if (call->argc > 1 && !slice_is(call->argv[1], "2") && !slice_is(call->argv[1], "3")) {
        reply_error(reply, "NOPROTO unsupported protocol version");
        return;
    }
    if (call->argc > 2) {
        reply_error(reply,
                    ERROR_SYNTAX ": HELLO takes only a version; there are no users or names");
        return;
    }
    reply->is_resp3 = call->argc > 1 ? slice_is(call->argv[1], "3") : reply->is_resp3;
    reply_pair(reply, "server", "heapvise-kv");
    reply_pair(reply, "version", HEAPVISE_VERSION);
    reply_bulk(reply, slice_of("proto"));
    reply_integer(reply, reply->is_resp3 ? 3 : 2);
    reply_bulk(reply, slice_of("id"));
    reply_integer(reply, (int64_t)call->session->id);
    reply_pair(reply, "mode", "standalone");
    reply_pair(reply, "role", "master");
    reply_bulk(reply, slice_of("modules"));
    reply_empty_array(reply);
    reply_wrap_map(reply, 7);
    if (!reply->failed) {
        call->session->is_resp3 = reply->is_resp3;
    }
}

void command_ping(struct call *call) {
    if (call->argc == 2) {
        reply_bulk(call->reply, call->argv[1]);
    } else {
        reply_status(call->reply, "PONG");
    }
}

void command_echo(struct call *call) {
    reply_bulk(call->reply, call->argv[1]);
}

void command_quit(struct call *call) {
    reply_status(call->reply, "OK");
    call->hang_up = true;
}

static bool asks_for(const struct call *call, const char *option) {
    for (size_t i = 2; i < call->argc; i++) {
        if (slice_is(call->argv[i], option) || pattern_matches(call->argv[i], slice_of(option))) {
            return true;
        }
    }
    return false;
}

void command_config_get(struct call *call) {
    size_t pairs = 0;
    char value[CONFIG_TEXT_SIZE];
    const char *name = NULL;
    for (size_t i = 0; (name = config_get(&call->server->config, i, value)) != NULL; i++) {
        if (asks_for(call, name)) {
            reply_pair(call->reply, name, value);
            pairs++;
        }
    }
    reply_wrap_map(call->reply, pairs);
}

/* Takes any number of pairs, and applies all of them or none. */
void command_config_set(struct call *call) {
    if (call->argc % 2 != 0) {
        reply_error(call->reply, "ERR wrong number of arguments for 'config' command");
        return;
    }
    struct config changed = call->server->config;
    char error[CONFIG_TEXT_SIZE];
    for (size_t i = 2; i < call->argc; i += 2) {
        if (!config_set(&changed, call->argv[i], call->argv[i + 1], error)) {
            reply_error(call->reply, "ERR CONFIG SET failed: %s", error);
            return;
        }
    }
    call->server->config = changed;
    keyspace_reconfigure(&call->server->keyspace);
    reply_status(call->reply, "OK");
}

/* In Redis, SCHEDULE waits for a child of another kind. There is no other kind here. */
void command_bgsave(struct call *call) {
    struct server *server = call->server;
    if (call->argc == 2 && !slice_is(call->argv[1], "SCHEDULE")) {
        reply_error(call->reply, ERROR_SYNTAX);
    } else if (server->bgsave.child != 0) {
        reply_error(call->reply, "ERR Background save already in progress");
    } else if (!bgsave_start(&server->bgsave, &server->keyspace)) {
        reply_error(call->reply, "ERR Can't save in background: fork: %s", strerror(errno));
    } else {
        reply_status(call->reply, "Background saving started");
    }
}

/* As in Redis, success has no reply: the connection closes. */
void command_shutdown(struct call *call) {
    struct server *server = call->server;
    const bool save = call->argc == 1 || slice_is(call->argv[1], "SAVE");
    if (!save && !slice_is(call->argv[1], "NOSAVE")) {
        reply_error(call->reply, ERROR_SYNTAX ": SHUTDOWN takes SAVE or NOSAVE");
        return;
    }
    bgsave_cancel(&server->bgsave, &server->keyspace);
    if (save && !snapshot_save(&server->keyspace, server->config.dir)) {
        reply_error(call->reply, "ERR Errors trying to SHUTDOWN: the snapshot was not saved. "
                                 "Check the log, or use SHUTDOWN NOSAVE.");
        return;
    }
    server->stopping = true;
}
