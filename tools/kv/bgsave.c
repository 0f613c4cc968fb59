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

/* The bytes that this process no longer shares with its parent, or 0 if the kernel won't say. */
static uint64_t private_dirty_bytes(void) {
    static const char field[] = "Private_Dirty:";
    char text[4096] = "";
    const int fd = open("/proc/self/smaps_rollup", O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        return 0;
    }
    const char *line = read(fd, text, sizeof text - 1) > 0 ? strstr(text, field) : NULL;
    (void)close(fd);
    return line ? strtoull(line + strlen(field), NULL, 10) * 1024 : 0;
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
    const uint64_t cow_size = private_dirty_bytes();
    if (write(report_fd, &cow_size, sizeof cow_size) < 0) {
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
    if (read(bgsave->report_fd, &cow_size, sizeof cow_size) == (ssize_t)sizeof cow_size) {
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
