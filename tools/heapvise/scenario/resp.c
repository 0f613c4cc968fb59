/* RESP, through hiredis's formatter and reader. The socket is client.c's, so that no wait is deaf
 * to a deadline or to Ctrl-C. */
#include "scenario/protocol.h"

#include "scenario/words.h"

#include <hiredis/hiredis.h>
#include <inttypes.h>
#include <stdio.h>

static void format(struct buffer *out, const char *const *words) {
    const char *arguments[WORDS_MAX];
    int count = 0;
    for (; words[count]; count++) {
        arguments[count] = words[count];
    }
    char *request = NULL;
    const long long size = redisFormatCommandArgv(&request, count, arguments, NULL);
    if (size < 0) {
        out->failed = true;
        return;
    }
    buffer_add(out, request, (size_t)size);
    redisFreeCommand(request);
}

static void format_store(struct buffer *out, const char *key, const char *value, uint64_t ttl) {
    char milliseconds[24] = "";
    if (ttl) {
        snprintf(milliseconds, sizeof milliseconds, "%" PRIu64, ttl / HV_MILLISECOND);
    }
    format(out, (const char *const[]){"SET", key, value, ttl ? "PX" : NULL, milliseconds, NULL});
}

static void render(const redisReply *reply, struct buffer *text) {
    if (reply->type == REDIS_REPLY_INTEGER) {
        char digits[24];
        snprintf(digits, sizeof digits, "%lld", reply->integer);
        buffer_add_string(text, digits);
    } else if (reply->type == REDIS_REPLY_NIL) {
        buffer_add_string(text, NIL_REPLY);
    } else if (reply->str) {
        buffer_add_as_text(text, reply->str, reply->len);
    }
    for (size_t i = 0; i < reply->elements; i++) {
        buffer_add_string(text, i ? "\n" : "");
        render(reply->element[i], text);
    }
}

static bool fail_reading(struct run *run, struct hv_error *error) {
    const redisReader *reader = run->connection.reader;
    if (!reader || reader->err == REDIS_ERR_OOM) {
        out_of_memory(error);
        return run_break(run);
    }
    return hv_fail(error, "%s sent a reply that is not RESP: %s", run->server.name, reader->errstr);
}

static bool receive(struct run *run, struct buffer *text, struct hv_error *error) {
    struct connection *connection = &run->connection;
    if (!connection->reader && !(connection->reader = redisReaderCreate())) {
        return fail_reading(run, error);
    }
    for (size_t total = 0; total <= REPLY_SIZE_MAX;) {
        const size_t fresh = connection->input.size - connection->taken;
        void *reply = NULL;
        if (redisReaderFeed(connection->reader, buffer_text(&connection->input) + connection->taken,
                            fresh) != REDIS_OK ||
            redisReaderGetReply(connection->reader, &reply) != REDIS_OK) {
            return fail_reading(run, error);
        }
        connection->taken += fresh;
        total += fresh;
        if (reply) {
            render(reply, text);
            freeReplyObject(reply);
            return true;
        }
        if (!client_receive_more(run, error)) {
            return false;
        }
    }
    return hv_fail(error, "the reply is over %d bytes", REPLY_SIZE_MAX);
}

const struct protocol protocol_resp = {
    .format = format,
    .format_store = format_store,
    .receive = receive,
    .stored = "OK",
    .info_command = "INFO",
    .info_prefix = "",
    .info_separator = ':',
};
