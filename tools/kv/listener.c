#include "listener.h"

#include "log.h"

#include <arpa/inet.h>
#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static int open_socket(int family) {
    return socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

/* Returns -1 with errno set on failure. */
static int listen_on(const struct sockaddr *address, socklen_t length) {
    const int on = 1;
    const int fd = open_socket(address->sa_family);
    if (fd >= 0 && (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
                    bind(fd, address, length) != 0 || listen(fd, SOMAXCONN) != 0)) {
        const int cause = errno;
        (void)close(fd);
        errno = cause;
        return -1;
    }
    return fd;
}

int listener_open_tcp(uint16_t port) {
    const struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons(port),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    const int fd = listen_on((const struct sockaddr *)&address, sizeof address);
    if (fd < 0) {
        log_line("cannot listen on 127.0.0.1:%u: %m", port);
    }
    return fd;
}

static bool is_abandoned(const struct sockaddr_un *address) {
    struct stat file;
    if (lstat(address->sun_path, &file) != 0 || !S_ISSOCK(file.st_mode)) {
        return false;
    }
    const int probe = open_socket(AF_UNIX);
    if (probe < 0) {
        return false;
    }
    const bool refused = connect(probe, (const struct sockaddr *)address, sizeof *address) != 0 &&
                         errno == ECONNREFUSED;
    (void)close(probe);
    return refused;
}

int listener_open_unix(const char *path) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const size_t length = strlen(path);
    if (length >= sizeof address.sun_path) {
        log_line("cannot listen on %s: the limit for a socket's path is %zu bytes", path,
                 sizeof address.sun_path - 1);
        return -1;
    }
    memcpy(address.sun_path, path, length + 1);
    if (is_abandoned(&address)) {
        (void)unlink(path);
    }
    const int fd = listen_on((const struct sockaddr *)&address, sizeof address);
    if (fd < 0) {
        log_line("cannot listen on %s: %m", path);
    }
    return fd;
}
