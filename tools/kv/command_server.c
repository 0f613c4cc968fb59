/* The commands that act on the connection or on the server as a whole. */
#include "command.h"
#include "pattern.h"
#include "snapshot.h"

#include <errno.h>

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
    size_t elements = 0;
    char value[CONFIG_TEXT_SIZE];
    const char *name = NULL;
    for (size_t i = 0; (name = config_get(&call->server->config, i, value)) != NULL; i++) {
        if (asks_for(call, name)) {
            reply_bulk(call->reply, slice_of(name));
            reply_bulk(call->reply, slice_of(value));
            elements += 2;
        }
    }
    reply_wrap_array(call->reply, elements);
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

void command_bgsave(struct call *call) {
    struct server *server = call->server;
    if (server->bgsave.child != 0) {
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
