#include "bgsave.h"

#include "log.h"
#include "snapshot.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* Adds up the Private_Dirty lines of a file in the form of smaps. False if it has none, or can't be
 * read to its end. It goes a byte at a time, since a line may span two reads. */
static bool sum_private_dirty(const char *path, uint64_t *bytes) {
    static const char field[] = "\nPrivate_Dirty:";
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        return false;
    }
    char chunk[4096];
    size_t matched = 0;
    uint64_t kibibytes = 0;
    bool found = false;
    ssize_t size;
    *bytes = 0;
    while ((size = read(fd, chunk, sizeof chunk)) > 0) {
        for (const char *at = chunk; at < chunk + size; at++) {
            if (*at == '\n') {
                found = found || matched == strlen(field);
                *bytes += kibibytes * 1024;
                kibibytes = 0;
                matched = 1;
            } else if (matched < strlen(field)) {
                matched = *at == field[matched] ? matched + 1 : 0;
            } else if (*at >= '0' && *at <= '9') {
                kibibytes = kibibytes * 10 + (uint64_t)(*at - '0');
            }
        }
    }
    (void)close(fd);
    return found && size == 0;
}

/* The bytes that this process no longer shares with its parent. Some kernels have no rollup. */
static bool measure_cow(uint64_t *bytes) {
    return sum_private_dirty("/proc/self/smaps_rollup", bytes) ||
           sum_private_dirty("/proc/self/smaps", bytes);
}

_Noreturn static void run_child(const struct keyspace *keyspace, pid_t server, int report_fd) {
    /* The child must die with the server. Otherwise it could finish later, and overwrite a
     * restarted server's snapshot with its older one. */
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != server) {
        _exit(EXIT_FAILURE);
    }
    sigset_t none;
    (void)sigemptyset(&none);
    (void)sigprocmask(SIG_SETMASK, &none, NULL);

    if (!snapshot_save(keyspace, keyspace->config->dir)) {
        _exit(EXIT_FAILURE);
    }
    uint64_t cow_size = 0;
    if (!measure_cow(&cow_size)) {
        log_line("cannot measure copy-on-write: /proc/self/smaps gives no Private_Dirty");
    } else if (write(report_fd, &cow_size, sizeof cow_size) < 0) {
        log_line("cannot report the copy-on-write size: %m");
    }
    _exit(EXIT_SUCCESS);
}

bool bgsave_start(struct bgsave *bgsave, struct keyspace *keyspace) {
    int report[2];
    if (pipe2(report, O_CLOEXEC | O_NONBLOCK) != 0) {
        bgsave->last_failed = true;
        return false;
    }
    const pid_t server = getpid();
    const pid_t child = fork();
    if (child == 0) {
        run_child(keyspace, server, report[1]);
    }
    const int cause = errno;
    (void)close(report[1]);
    if (child < 0) {
        (void)close(report[0]);
        bgsave->last_failed = true;
        errno = cause;
        return false;
    }
    bgsave->child = child;
    bgsave->report_fd = report[0];
    keyspace->saving = true;
    return true;
}

static void forget_child(struct bgsave *bgsave, struct keyspace *keyspace) {
    snapshot_discard_draft(keyspace->config->dir, bgsave->child);
    (void)close(bgsave->report_fd);
    bgsave->child = 0;
    keyspace->saving = false;
}

void bgsave_poll(struct bgsave *bgsave, struct keyspace *keyspace) {
    int status = 0;
    if (bgsave->child == 0 || waitpid(bgsave->child, &status, WNOHANG) != bgsave->child) {
        return;
    }
    bgsave->last_failed = !WIFEXITED(status) || WEXITSTATUS(status) != EXIT_SUCCESS;
    if (WIFSIGNALED(status)) {
        log_line("the background save was killed by signal %d", WTERMSIG(status));
    }
    uint64_t cow_size = 0;
    if (!bgsave->last_failed) {
        bgsave->last_cow_unknown =
            read(bgsave->report_fd, &cow_size, sizeof cow_size) != (ssize_t)sizeof cow_size;
        bgsave->last_cow_size = cow_size;
    }
    forget_child(bgsave, keyspace);
}

void bgsave_cancel(struct bgsave *bgsave, struct keyspace *keyspace) {
    if (bgsave->child != 0) {
        (void)kill(bgsave->child, SIGKILL);
        (void)TEMP_FAILURE_RETRY(waitpid(bgsave->child, NULL, 0));
        forget_child(bgsave, keyspace);
    }
}
