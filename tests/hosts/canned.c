/* A server that says what it is told to.
 *
 *     canned SOCKET [LINE REPLY]...
 *
 * It answers each LINE with its REPLY, in which "~" stands for CRLF, a byte at a time. It hangs up
 * on the line "*1" unless that is listed, and passes over any other. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static const char *find_reply(char **pairs, const char *line) {
    for (; pairs[0] && pairs[1]; pairs += 2) {
        if (strcmp(pairs[0], line) == 0) {
            return pairs[1];
        }
    }
    return strcmp(line, "*1") == 0 ? "hang up" : "";
}

static void serve(FILE *in, char **pairs) {
    for (char line[256]; fgets(line, sizeof line, in);) {
        line[strcspn(line, "\r\n")] = '\0';
        const char *reply = find_reply(pairs, line);
        if (strcmp(reply, "hang up") == 0) {
            return;
        }
        for (; *reply; reply++) {
            dprintf(fileno(in), *reply == '~' ? "\r\n" : "%c", *reply);
        }
    }
}

int main(int argc, char **argv) {
    signal(SIGPIPE, SIG_IGN);
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", argc > 1 ? argv[1] : "");
    const int listener = socket(AF_UNIX, SOCK_STREAM, 0);
    if (bind(listener, (const struct sockaddr *)&address, sizeof address) || listen(listener, 8)) {
        return 2;
    }
    for (FILE *in; (in = fdopen(accept(listener, NULL, NULL), "r")); fclose(in)) {
        serve(in, argv + 2);
    }
    return 2;
}
