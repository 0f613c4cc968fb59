/* Carries out the steps on its command line, each NAME or NAME:ARGUMENT. It knows nothing of the
 * shim. What it has to tell goes to stdout as "WORD NUMBER" lines. */
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
    MIB = 1 << 20,
    NOBODY = 65534
};

static char **program;
static char **remaining;
static char *heap;
static size_t heap_size;

static void require(int condition, const char *what) {
    if (!condition) {
        perror(what);
        exit(2);
    }
}

static void say(const char *word, long number) {
    dprintf(STDOUT_FILENO, "%s %ld\n", word, number);
}

static long number_in(const char *argument) {
    return strtol(argument, NULL, 10);
}

static void step_say(const char *word) {
    say(word, getpid());
}

/* Calls the allocator all the while, as a server would. */
static void step_await(const char *path) {
    while (access(path, F_OK) != 0) {
        free(malloc(1));
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    }
}

static void step_pause(const char *unused) {
    (void)unused;
    for (;;) {
        pause();
    }
}

static void step_fill(const char *mebibytes) {
    heap_size = (size_t)number_in(mebibytes) * MIB;
    heap = malloc(heap_size);
    require(heap != NULL, "malloc");
    memset(heap, 1, heap_size);
}

static void step_dirty(const char *mebibytes) {
    memset(heap, 2, (size_t)number_in(mebibytes) * MIB);
}

static void step_try(const char *mebibytes) {
    void *block = malloc((size_t)number_in(mebibytes) * MIB);
    say(block ? "granted" : "refused", number_in(mebibytes));
    free(block);
}

/* The child announces itself, and ends when the file exists. */
static void step_fork(const char *path) {
    const pid_t pid = fork();
    if (pid == 0) {
        say("running", getpid());
        step_await(path);
        _exit(0);
    }
    say(pid > 0 ? "child" : "errno", pid > 0 ? pid : errno);
}

static void step_reap(const char *unused) {
    (void)unused;
    int status = 0;
    require(wait(&status) > 0, "wait");
    say("reaped", status);
}

static void step_churn(const char *count) {
    for (long i = number_in(count); i > 0; i--) {
        const pid_t pid = fork();
        if (pid == 0) {
            _exit(0);
        }
        require(pid > 0 && waitpid(pid, NULL, 0) == pid, "fork");
    }
}

static void step_daemon(const char *unused) {
    (void)unused;
    require(daemon(1, 1) == 0, "daemon");
}

/* The kernel lets root past this limit, so drop the uid first. */
static void step_no_processes(const char *unused) {
    (void)unused;
    require(setrlimit(RLIMIT_NPROC, &(struct rlimit){0, 0}) == 0, "setrlimit");
}

/* Puts /proc out of reach, as chroot would, but needs no privilege. */
static void step_no_files(const char *unused) {
    (void)unused;
    require(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0}) == 0, "setrlimit");
}

static void step_drop_uid(const char *unused) {
    (void)unused;
    require(geteuid() != 0 || setuid(NOBODY) == 0, "setuid");
}

static void step_block_sigchld(const char *unused) {
    (void)unused;
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGCHLD);
    sigprocmask(SIG_BLOCK, &set, NULL);
}

static void step_pending(const char *unused) {
    (void)unused;
    sigset_t set;
    sigpending(&set);
    say("sigchld", sigismember(&set, SIGCHLD));
}

/* The remaining steps are carried out by a new image of this program. */
static void step_exec(const char *unused) {
    (void)unused;
    remaining[-1] = program[0];
    execv(program[0], remaining - 1);
    require(0, "execv");
}

static void *sleeper(void *unused) {
    step_pause(unused);
    return NULL;
}

static void step_threads(const char *count) {
    for (long i = number_in(count); i > 0; i--) {
        pthread_t thread;
        require(pthread_create(&thread, NULL, sleeper, NULL) == 0, "pthread_create");
    }
}

static void *carry_on(void *unused);

/* The remaining steps are carried out by a second thread, and the first ends. */
static void step_end_first_thread(const char *unused) {
    (void)unused;
    pthread_t thread;
    require(pthread_create(&thread, NULL, carry_on, NULL) == 0, "pthread_create");
    pthread_exit(NULL);
}

static const struct {
    const char *name;
    void (*run)(const char *argument);
} steps[] = {
    {"say", step_say},
    {"await", step_await},
    {"pause", step_pause},
    {"fill", step_fill},
    {"dirty", step_dirty},
    {"try", step_try},
    {"fork", step_fork},
    {"reap", step_reap},
    {"churn", step_churn},
    {"daemon", step_daemon},
    {"no-processes", step_no_processes},
    {"no-files", step_no_files},
    {"drop-uid", step_drop_uid},
    {"block-sigchld", step_block_sigchld},
    {"pending", step_pending},
    {"exec", step_exec},
    {"threads", step_threads},
    {"end-first-thread", step_end_first_thread},
};

static void run_step(const char *word) {
    const size_t length = strcspn(word, ":");
    for (size_t i = 0; i < sizeof steps / sizeof *steps; i++) {
        if (strlen(steps[i].name) == length && strncmp(steps[i].name, word, length) == 0) {
            steps[i].run(word + length + (word[length] == ':'));
            return;
        }
    }
    errno = EINVAL;
    require(0, word);
}

static void *carry_on(void *unused) {
    (void)unused;
    while (*remaining) {
        run_step(*remaining++);
    }
    exit(0);
}

int main(int argc, char **argv) {
    (void)argc;
    program = argv;
    remaining = argv + 1;
    carry_on(NULL);
}
