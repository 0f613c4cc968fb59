/* Failed allocations and forks never cost an acknowledged key, crash the server or leak. */
#include "kv.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

TestSuite(faults, .timeout = 120);

enum {
    KEYS = 5000,
    COMMANDS = 200000,
    BATCH = 50,
    LONG_VALUE = 20000, /* more than a connection's buffers hold without allocating */
};

enum verb {
    SET,
    SET_EX,
    GET,
    DEL,
    EXPIRE,
    TTL,
    VERBS
};

struct step {
    enum verb verb;
    unsigned key;
    int version; /* for a SET: unique, and above 0 */
};

/* What the acknowledged commands add up to. */
static struct {
    int version; /* 0 when absent */
    bool timed;
} model[KEYS];

static const char *value_of(int version) {
    static char value[LONG_VALUE + 1];
    snprintf(value, sizeof value, "%0*d", version % 97 == 0 ? LONG_VALUE : 1, version);
    return value;
}

static void queue(redisContext *client, struct step step) {
    static const char *const formats[VERBS] = {
        [SET] = "SET k%u %s", [SET_EX] = "SET k%u %s EX 9999", [GET] = "GET k%u",
        [DEL] = "DEL k%u",    [EXPIRE] = "EXPIRE k%u 9999",    [TTL] = "TTL k%u",
    };
    redisAppendCommand(client, formats[step.verb], step.key, value_of(step.version));
}

/* Whether the reply is what the model predicts. Brings the model up to date. */
static bool agrees(struct step step, const redisReply *reply) {
    if (reply->type == REDIS_REPLY_ERROR) {
        return strncmp(reply->str, "OOM", 3) == 0;
    }
    const int version = model[step.key].version;
    switch (step.verb) {
    case GET:
        return version ? reply->str && strcmp(reply->str, value_of(version)) == 0
                       : reply->type == REDIS_REPLY_NIL;
    case TTL:
        return !version                ? reply->integer == -2
               : model[step.key].timed ? reply->integer > 0
                                       : reply->integer == -1;
    case DEL:
        model[step.key].version = 0;
        return reply->integer == (version != 0);
    case EXPIRE:
        model[step.key].timed = true;
        return reply->integer == (version != 0);
    default:
        model[step.key].version = step.version;
        model[step.key].timed = step.verb == SET_EX;
        return reply->type == REDIS_REPLY_STATUS;
    }
}

/* Returns how many steps were answered. The server runs none of the rest, and they are dropped. */
static int run_steps(const char *socket, redisContext **client, const struct step *steps,
                     int count) {
    if (!*client) {
        *client = redisConnectUnix(socket);
        cr_assert(*client && !(*client)->err, "the server is gone");
    }
    for (int i = 0; i < count; i++) {
        queue(*client, steps[i]);
    }
    /* If the server hangs up in mid-write, replies that it has sent must still be read. */
    for (int done = 0; !done && redisBufferWrite(*client, &done) == REDIS_OK;) {
    }
    const bool cut_short = (*client)->err != 0;
    (*client)->err = 0;
    int answered = 0;
    for (bool open = true; open && answered < count;) {
        void *reply = NULL;
        redisGetReplyFromReader(*client, &reply);
        if (!reply) {
            open = redisBufferRead(*client) == REDIS_OK;
        } else if (!agrees(steps[answered++], reply)) {
            cr_assert_fail("step %d got %.80s", steps[answered - 1].version, reply_text(reply));
        }
        freeReplyObject(reply);
    }
    if (cut_short || answered < count) {
        redisFree(*client);
        *client = NULL;
    }
    return answered;
}

Test(faults, every_acknowledged_write_reads_back_with_1_percent_of_allocations_failing) {
    const struct server kv = kv_start_under_shim(temp_dir(), NULL);
    assert_reply(kv, "PONG", "PING");
    shim_set("fail=p:0.01");
    redisContext *client = NULL;
    uint64_t seed = 4;
    int version = 0;
    for (int answered = 0; answered < COMMANDS;) {
        struct step steps[BATCH];
        for (int i = 0; i < BATCH; i++) {
            steps[i].verb = (enum verb)next_random(&seed, VERBS);
            steps[i].key = next_random(&seed, KEYS);
            steps[i].version = ++version;
        }
        answered += run_steps(kv.socket, &client, steps, BATCH);
    }
    redisFree(client);

    shim_set("fail=off");
    for (unsigned key = 0; key < KEYS; key++) {
        const redisReply *reply = server_send(kv, "GET k%u", key);
        cr_assert(reply->type != REDIS_REPLY_ERROR && agrees((struct step){GET, key, 0}, reply));
    }
    kv_shutdown(kv, "NOSAVE");
    cr_assert_gt(integer_at(load_json(temp_path("report.json")), "fault_count"), 500);
}

static bool accepts(const char *socket, redisContext **client) {
    redisFree(*client);
    *client = redisConnectUnix(socket);
    return !(*client)->err;
}

/* Loads a snapshot, works and stops, all under `rule`. Returns the report. */
static json_t *live_a_life(const char *rule) {
    const char *dir = temp_dir();
    const char *socket = text("%s/socket", dir);
    const char *report = text("%s/report.json", dir);
    assert_status(RUN("cp", source_path("tests/kv/format-1.resp"), text("%s/dump.resp", dir)), 0);
    const struct process process = START(heapvise_path(), "run", "--fail", rule, "--json", report,
                                         "--", kv_path(), "--unixsocket", socket, "--dir", dir);
    redisContext *client = NULL;
    poll_until(accepts(socket, &client) || !process_running(process));
    const bool started = !client->err;
    if (started) {
        static const char *const script[] = {
            "SET a 1 EX 99", "EXPIRE plain 99", "DEBUG POPULATE 3", "SCAN 0",  "SET long %s",
            "GET long",      "BGSAVE",          "FLUSHALL",         "SET a 1", "HELLO 2",
            "MULTI",         "SET long %s",     "GET long",         "EXEC",    "MULTI",
            "SET a 2",
        };
        for (size_t i = 0; i < sizeof script / sizeof *script && !client->err; i++) {
            freeReplyObject(redisCommand(client, script[i], text("%70000s", "")));
        }
        kill(process.pid, SIGTERM);
    }
    redisFree(client);
    const struct outcome outcome = process_wait(process);
    assert_status(outcome, started ? 0 : 1);
    assert_contains(outcome.err, started ? "Ready" : "out of memory");
    return load_json(report);
}

static void fail_each_allocation(const char *schedule) {
    signal(SIGPIPE, SIG_IGN);
    const long long left_over = integer_at(live_a_life("nth:1000000"), "memory.used");
    int n = 1;
    for (bool fired = true; fired; n++) {
        json_t *report = live_a_life(text("%s:%d", schedule, n));
        cr_assert_eq(integer_at(report, "memory.used"), left_over, "%s:%d leaks", schedule, n);
        fired = integer_at(report, "fault_count") > 0;
    }
    cr_assert_gt(n, 30);
}

Test(faults, any_one_allocation_may_fail_without_a_crash_or_a_leak) {
    fail_each_allocation("nth");
}

Test(faults, all_allocations_from_any_point_on_may_fail_without_a_crash_or_a_leak) {
    fail_each_allocation("after");
}

Test(faults, a_failed_fork_leaves_the_previous_snapshot) {
    const char *dir = temp_dir();
    const struct server kv = kv_start_under_shim(dir, NULL);
    cr_assert(kv_bgsave(kv));
    const char *before = read_file(text("%s/dump.resp", dir));
    assert_reply(kv, "OK", "SET a 1");
    shim_set("fork=fail");
    assert_error(kv, "Can't save in background: fork: Cannot allocate memory", "BGSAVE");
    assert_contains(server_send(kv, "INFO")->str, "rdb_last_bgsave_status:err");
    cr_assert_str_eq(read_file(text("%s/dump.resp", dir)), before);
    shim_set("fork=run");
    cr_assert(kv_bgsave(kv));
}

Test(faults, growth_waits_for_a_child_that_only_the_shim_knows) {
    const struct server kv = kv_start_under_shim(temp_dir(), NULL);
    shim_set("child=on");
    assert_reply(kv, "OK", "DEBUG POPULATE 19");
    cr_assert_eq(server_info(kv, "dict_table_size"), 4);
    shim_set("child=off");
    assert_reply(kv, "OK", "SET one more");
    poll_until(server_info(kv, "dict_table_size") > 4);
}
