/* Child processes, and waiting. Output goes to files, so that no pipe can fill up. */
#include "internal.h"
#include "support.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

void pause_briefly(void) {
    nanosleep(&(struct timespec){.tv_nsec = 2000000}, NULL);
}

static size_t count_words(const char *const *words) {
    size_t count = 0;
    while (words && words[count]) {
        count++;
    }
    return count;
}

static bool names_variable(const char *const *words, const char *variable) {
    const size_t length = strcspn(variable, "=") + 1;
    for (; words && *words; words++) {
        if (strncmp(*words, variable, length) == 0) {
            return true;
        }
    }
    return false;
}

static char **copy_words(const char *const *words, size_t spare) {
    const size_t count = count_words(words);
    char **copy = keep(calloc(count + spare + 1, sizeof *copy));
    for (size_t i = 0; i < count; i++) {
        copy[i] = text("%s", words[i]);
    }
    return copy;
}

static char **child_environment(const char *const *added) {
    /* BXFI_MAP would make a child that uses Criterion take itself for this test's worker. */
    const char *const *withheld = WORDS("LD_PRELOAD=", "HEAPVISE=", "BXFI_MAP=");
    char **env = copy_words(added, count_words((const char *const *)environ));
    size_t count = count_words(added);
    for (char **variable = environ; *variable; variable++) {
        if (!names_variable(withheld, *variable) && !names_variable(added, *variable)) {
            env[count++] = *variable;
        }
    }
    return env;
}

static void extend_path(void) {
    const char *path = getenv("PATH");
    setenv("PATH", text("%s:/usr/sbin:%s", path ? path : "/usr/bin", build_path("deps/bin")), 1);
}

void close_others_at_spawn(posix_spawn_file_actions_t *actions) {
    DIR *open = opendir("/proc/self/fd");
    cr_assert_not_null(open);
    for (const struct dirent *entry; (entry = readdir(open));) {
        const int descriptor = (int)strtol(entry->d_name, NULL, 10);
        if (descriptor > STDERR_FILENO && descriptor != dirfd(open)) {
            posix_spawn_file_actions_addclose(actions, descriptor);
        }
    }
    closedir(open);
}

struct process process_start(struct command command) {
    static int count;
    if (count++ == 0) {
        extend_path();
    }
    struct process process = {
        .name = text("%s", command.argv[0]),
        .out_path = temp_path(text("process-%d.out", count)),
        .err_path = temp_path(text("process-%d.err", count)),
        .deadline = command.deadline > 0 ? command.deadline * slowdown() : DEFAULT_DEADLINE,
    };
    const char *in_path = temp_path(text("process-%d.in", count));
    write_file(in_path, command.input ? command.input : "");

    posix_spawn_file_actions_t actions;
    const int writing = O_WRONLY | O_CREAT | O_APPEND;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, in_path, O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, process.out_path, writing, 0644);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, process.err_path, writing, 0644);
    close_others_at_spawn(&actions);
    if (command.directory) {
        posix_spawn_file_actions_addchdir_np(&actions, command.directory);
    }

    posix_spawnattr_t attributes;
    sigset_t signals;
    posix_spawnattr_init(&attributes);
    sigemptyset(&signals);
    posix_spawnattr_setsigmask(&attributes, &signals);
    sigfillset(&signals);
    posix_spawnattr_setsigdefault(&attributes, &signals);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK |
                                              POSIX_SPAWN_SETSIGDEF);

    const int error = posix_spawnp(&process.pid, process.name, &actions, &attributes,
                                   copy_words(command.argv, 0), child_environment(command.env));
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    cr_assert_eq(error, 0, "cannot start %s: %s", process.name, strerror(error));
    janitor_watch(process.pid);
    return process;
}

bool process_running(struct process process) {
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)process.pid, &info, WEXITED | WNOHANG | WNOWAIT) == 0 &&
           info.si_pid == 0;
}

struct outcome process_wait(struct process process) {
    const double give_up = seconds_now() + process.deadline;
    while (process_running(process)) {
        if (seconds_now() > give_up) {
            cr_assert_fail("%s still runs after %g s\nstdout: %s\nstderr: %s", process.name,
                           process.deadline, read_file(process.out_path),
                           read_file(process.err_path));
        }
        pause_briefly();
    }
    int status;
    cr_assert_eq(waitpid(process.pid, &status, 0), process.pid);
    if (kill(-process.pid, 0) != 0) {
        janitor_forget(process.pid);
    }
    const int signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    return (struct outcome){
        .status = signal ? 128 + signal : WEXITSTATUS(status),
        .signal = signal,
        .out = read_file(process.out_path),
        .err = read_file(process.err_path),
    };
}

struct outcome process_stop(struct process process, int signal) {
    kill(process.pid, signal);
    return process_wait(process);
}

struct outcome run_command(struct command command) {
    return process_wait(process_start(command));
}
