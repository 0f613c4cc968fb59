/* A small server with a line protocol, which can daemonise in several ways.
 *
 *     daemon SOCKET [WORD...]
 *
 * once, twice  it forks that often, and each parent exits 0
 * slowly       each parent is kept busy for a while first
 * attached     it does not call setsid()
 * welcome      it greets each client with a line
 * doomed       it exits with status 7 instead of serving
 *
 * It answers "twice" with two lines, "pid" with its pid, "grow" by allocating 8 MiB, and anything
 * else with that line and a count of the connection's lines. "exit" ends it with status 3. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

static char **words;
static void *volatile kept;

static bool given(const char *word) {
    char **each = words;
    while (*each && strcmp(*each, word) != 0) {
        each++;
    }
    return *each != NULL;
}

static void work_a_while(void) {
    for (const clock_t end = clock() + CLOCKS_PER_SEC / 100; clock() < end;) {
    }
}

static void leave_parent(void) {
    if (fork() != 0) {
        if (given("slowly")) {
            work_a_while();
        }
        exit(0);
    }
}

static void serve(int client) {
    FILE *in = fdopen(client, "r");
    if (given("welcome")) {
        work_a_while();
        dprintf(client, "welcome\r\n");
    }
    char line[256];
    for (int count = 1; in && fgets(line, sizeof line, in); count++) {
        line[strcspn(line, "\r\n")] = '\0';
        if (strcmp(line, "twice") == 0) {
            dprintf(client, "first\n");
            work_a_while();
            dprintf(client, "second\n");
        } else if (strcmp(line, "pid") == 0) {
            dprintf(client, "%d\n", getpid());
        } else if (strcmp(line, "grow") == 0) {
            kept = malloc(8 << 20);
            dprintf(client, "%s\n", kept ? "grown" : "no memory");
        } else if (strcmp(line, "exit") == 0) {
            exit(3);
        } else {
            dprintf(client, "got %s %d\r\n", line, count);
        }
    }
    if (in) {
        fclose(in);
    }
}

int main(int argc, char **argv) {
    words = argv;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", argc > 1 ? argv[1] : "");
    unlink(address.sun_path);
    const int listener = socket(AF_UNIX, SOCK_STREAM, 0);
    if (bind(listener, (const struct sockaddr *)&address, sizeof address) || listen(listener, 8)) {
        return 2;
    }
    if (given("once") || given("twice")) {
        leave_parent();
        if (!given("attached")) {
            setsid();
        }
    }
    if (given("twice")) {
        leave_parent();
    }
    for (int client; !given("doomed") && (client = accept(listener, NULL, NULL)) >= 0;) {
        serve(client);
    }
    return 7;
}
