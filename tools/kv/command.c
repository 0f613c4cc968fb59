#include "command.h"

#define MANY SIZE_MAX

static const struct command {
    const char *name;
    const char *subcommand; /* or NULL */
    void (*run)(struct call *call);
    size_t min_argc; /* both count the name and the subcommand */
    size_t max_argc;
    bool needs_room; /* refused while used memory is over maxmemory */
} commands[] = {
    {"set", NULL, command_set, 3, MANY, true},
    {"get", NULL, command_get, 2, 2, false},
    {"del", NULL, command_del, 2, MANY, false},
    {"exists", NULL, command_exists, 2, MANY, false},
    {"expire", NULL, command_expire, 3, 3, false},
    {"ttl", NULL, command_ttl, 2, 2, false},
    {"dbsize", NULL, command_dbsize, 1, 1, false},
    {"flushall", NULL, command_flushall, 1, 2, false},
    {"scan", NULL, command_scan, 2, MANY, false},
    {"randomkey", NULL, command_randomkey, 1, 1, false},
    {"ping", NULL, command_ping, 1, 2, false},
    {"echo", NULL, command_echo, 2, 2, false},
    {"quit", NULL, command_quit, 1, 1, false},
    {"info", NULL, command_info, 1, MANY, false},
    {"config", "get", command_config_get, 3, MANY, false},
    {"config", "set", command_config_set, 4, MANY, false},
    {"bgsave", NULL, command_bgsave, 1, 1, false},
    {"shutdown", NULL, command_shutdown, 1, 2, false},
    {"debug", "populate", command_debug_populate, 3, 5, false},
    {"debug", "htstats", command_debug_htstats, 2, 3, false},
};

/* Replies with an error, and returns NULL, if the call fits no command. */
static const struct command *find_command(const struct call *call) {
    const struct command *named = NULL;
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (!slice_is(call->argv[0], commands[i].name)) {
            continue;
        }
        named = &commands[i];
        if (named->subcommand && call->argc > 1 && !slice_is(call->argv[1], named->subcommand)) {
            continue;
        }
        if (call->argc >= named->min_argc && call->argc <= named->max_argc) {
            return named;
        }
        reply_error(call->reply, "ERR wrong number of arguments for '%s' command", named->name);
        return NULL;
    }
    const struct slice unknown = call->argv[named ? 1 : 0];
    reply_error(call->reply, "ERR unknown %s '%.*s'", named ? "subcommand" : "command",
                slice_quoted_length(unknown), unknown.data);
    return NULL;
}

void command_run(struct call *call) {
    const struct command *command = find_command(call);
    if (!command) {
        return;
    }
    /* As in Redis, eviction comes before each command and not after it, so a write may leave memory
     * a little over the budget. */
    if (!keyspace_fit_budget(&call->server->keyspace) && command->needs_room) {
        reply_error(call->reply, "OOM command not allowed when used memory > 'maxmemory'.");
        return;
    }
    call->server->commands++;
    command->run(call);
}
