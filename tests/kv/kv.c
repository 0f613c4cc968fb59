#include "kv.h"

#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

static size_t append(const char **argv, size_t count, const char *const *words) {
    for (; words && *words; words++) {
        argv[count++] = *words;
    }
    return count;
}

struct server kv_start_in(const char *dir, const char *const *launcher,
                          const char *const *options) {
    const char *socket = text("%s/socket", dir);
    const char *argv[64] = {0};
    size_t count = append(argv, 0, launcher);
    count = append(argv, count, WORDS(kv_path(), "--unixsocket", socket, "--dir", dir));
    append(argv, count, options);
    return server_start(socket, (struct command){.argv = argv});
}

struct server kv_start(const char *const *options) {
    return kv_start_in(temp_dir(), NULL, options);
}

struct server kv_start_under_shim(const char *dir, const char *const *options) {
    return kv_start_in(dir,
                       WORDS(heapvise_path(), "run", "--seed", "1", "--control",
                             temp_path("control"), "--json", temp_path("report.json"), "--"),
                       options);
}

void shim_set(const char *setting) {
    assert_status(RUN(heapvise_path(), "set", temp_path("control"), setting), 0);
}

struct outcome kv_shutdown(struct server server, const char *mode) {
    cr_assert_null(redisCommand(server.client, text("SHUTDOWN %s", mode)));
    const struct outcome outcome = process_wait(server.process);
    assert_status(outcome, 0);
    return outcome;
}

bool kv_bgsave(struct server server) {
    assert_reply(server, "Background saving started", "BGSAVE");
    poll_until(server_info(server, "rdb_bgsave_in_progress") == 0);
    return strstr(server_send(server, "INFO")->str, "rdb_last_bgsave_status:ok") != NULL;
}

const char *reply_text(const redisReply *reply) {
    const char *joined = "";
    switch (reply->type) {
    case REDIS_REPLY_INTEGER:
        return text("%lld", reply->integer);
    case REDIS_REPLY_NIL:
        return "(nil)";
    case REDIS_REPLY_ARRAY:
        for (size_t i = 0; i < reply->elements; i++) {
            joined = text("%s%s%s", joined, i ? " " : "", reply_text(reply->element[i]));
        }
        return joined;
    default:
        return text("%s", reply->str);
    }
}

const char *kv_exchange(struct server server, const char *bytes) {
    redisContext *connection = redisConnectUnix(server.socket);
    cr_assert(connection && !connection->err);
    cr_assert_eq(write(connection->fd, bytes, strlen(bytes)), (ssize_t)strlen(bytes));
    shutdown(connection->fd, SHUT_WR);
    const char *replies = "";
    char part[4096];
    for (ssize_t length; (length = read(connection->fd, part, sizeof part)) > 0;) {
        replies = text("%s%.*s", replies, (int)length, part);
    }
    redisFree(connection);
    return replies;
}

uint32_t next_random(uint64_t *state, uint32_t bound) {
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(*state >> 33) % bound;
}
