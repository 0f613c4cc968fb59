/* RESP servers and loopback ports. */
#include "internal.h"
#include "support.h"

#include <netinet/in.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

int free_port(void) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    const int probe = socket(AF_INET, SOCK_STREAM, 0);
    cr_assert_eq(bind(probe, (struct sockaddr *)&address, size), 0);
    cr_assert_eq(getsockname(probe, (struct sockaddr *)&address, &size), 0);
    close(probe);
    return ntohs(address.sin_port);
}

static const char *server_output(struct server server) {
    return text("%s%s", read_file(server.process.out_path), read_file(server.process.err_path));
}

struct server server_start(const char *socket, struct command command) {
    struct server server = {.process = process_start(command), .socket = socket};
    const double give_up = seconds_now() + DEFAULT_DEADLINE;
    signal(SIGPIPE, SIG_IGN);
    while (!(server.client = redisConnectUnix(socket)) || server.client->err) {
        redisFree(server.client);
        if (!process_running(server.process) || seconds_now() > give_up) {
            cr_assert_fail("%s never listened on %s:\n%s", server.process.name, socket,
                           server_output(server));
        }
        pause_briefly();
    }
    redisSetTimeout(keep(server.client), (struct timeval){.tv_sec = (time_t)DEFAULT_DEADLINE});
    return server;
}

const redisReply *server_send(struct server server, const char *format, ...) {
    static redisReply *last;
    va_list arguments;
    va_start(arguments, format);
    redisReply *reply = redisvCommand(server.client, format, arguments);
    va_end(arguments);
    freeReplyObject(last); /* only now: the arguments may point into it */
    last = reply;
    if (!reply) {
        cr_assert_fail("no reply to %s: %s\n%s", format, server.client->errstr,
                       server_output(server));
    }
    return reply;
}

long long server_info(struct server server, const char *field) {
    const redisReply *reply = server_send(server, "INFO");
    cr_assert_eq(reply->type, REDIS_REPLY_STRING);
    const size_t length = strlen(field);
    for (const char *at = reply->str; (at = strstr(at, field)); at++) {
        if ((at == reply->str || at[-1] == '\n') && at[length] == ':') {
            return strtoll(at + length + 1, NULL, 10);
        }
    }
    cr_assert_fail("INFO has no %s:\n%s", field, reply->str);
    return 0;
}
