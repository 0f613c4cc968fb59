#include "command.h"

#define MANY SIZE_MAX

enum trait {
    NEEDS_ROOM = 1 << 0,   /* refused while used memory is over maxmemory */
    NEVER_QUEUED = 1 << 1, /* runs at once, even in a transaction */
    STANDS_ALONE = 1 << 2, /* refused in a transaction, which it would split */
};

static const struct command {
    const char *name;
    const char *subcommand; /* or NULL */
    void (*run)(struct call *call);
    size_t min_argc; /* both count the name and the subcommand */
    size_t max_argc;
    unsigned traits;
} commands[] = {
    {"set", NULL, command_set, 3, MANY, NEEDS_ROOM},
    {"get", NULL, command_get, 2, 2, 0},
    {"del", NULL, command_del, 2, MANY, 0},
    {"exists", NULL, command_exists, 2, MANY, 0},
    {"expire", NULL, command_expire, 3, 3, 0},
    {"ttl", NULL, command_ttl, 2, 2, 0},
    {"dbsize", NULL, command_dbsize, 1, 1, 0},
    {"flushall", NULL, command_flushall, 1, 2, 0},
    {"scan", NULL, command_scan, 2, MANY, 0},
    {"randomkey", NULL, command_randomkey, 1, 1, 0},
    {"ping", NULL, command_ping, 1, 2, 0},
    {"echo", NULL, command_echo, 2, 2, 0},
    {"quit", NULL, command_quit, 1, 1, NEVER_QUEUED},
    {"hello", NULL, command_hello, 1, MANY, STANDS_ALONE},
    {"multi", NULL, command_multi, 1, 1, NEVER_QUEUED},
    {"exec", NULL, command_exec, 1, 1, NEVER_QUEUED},
    {"discard", NULL, command_discard, 1, 1, NEVER_QUEUED},
    {"info", NULL, command_info, 1, MANY, 0},
    {"config", "get", command_config_get, 3, MANY, 0},
    {"config", "set", command_config_set, 4, MANY, 0},
    {"bgsave", NULL, command_bgsave, 1, 2, STANDS_ALONE},
    {"shutdown", NULL, command_shutdown, 1, 2, STANDS_ALONE},
    {"debug", "populate", command_debug_populate, 3, 5, 0},
    {"debug", "htstats", command_debug_htstats, 2, 3, 0},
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

static bool enqueue(const struct call *call, const struct command *command) {
    struct transaction *transaction = &call->session->transaction;
    if (command->traits & STANDS_ALONE) {
        reply_error(call->reply, "ERR Command not allowed inside a transaction");
        return false;
    }
    if (!transaction->spoiled && !transaction_add(transaction, call->request)) {
        reply_error(call->reply, REPLY_NO_MEMORY);
        return false;
    }
    transaction->needs_room |= (command->traits & NEEDS_ROOM) != 0;
    reply_status(call->reply, "QUEUED");
    return true;
}

static void run(struct call *call, const struct command *command) {
    call->server->commands++;
    command->run(call);
}

/* False if the command was refused. */
static bool run_or_enqueue(struct call *call) {
    const struct command *command = find_command(call);
    if (!command) {
        return false;
    }
    /* As in Redis, eviction comes before each command and not after it, so a write may leave memory
     * a little over the budget. */
    if (!keyspace_fit_budget(&call->server->keyspace) && command->traits & NEEDS_ROOM) {
        reply_error(call->reply, ERROR_BUDGET);
        return false;
    }
    if (call->session->transaction.is_open && !(command->traits & NEVER_QUEUED)) {
        return enqueue(call, command);
    }
    run(call, command);
    return true;
}

void command_run(struct call *call) {
    struct transaction *transaction = &call->session->transaction;
    if (!run_or_enqueue(call) && transaction->is_open) {
        transaction->spoiled = true;
    }
}

void command_run_queued(struct call *call) {
    const struct command *command = find_command(call);
    if (command) {
        run(call, command);
    }
}
