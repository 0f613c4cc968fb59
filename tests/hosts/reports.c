/* Gives a report something to tell. It does what each of its arguments says, in order:
 *
 *   storm   makes a million requests, of a thousand sizes from 5,000 bytes up
 *   twins   doubles two tables side by side, from 256 KiB to 2 MiB
 *   hoard   keeps 1 MiB for good, and 8 MiB for a moment
 *   churn   allocates and frees a large block, often and slowly enough to fill the timeline
 *   fork    forks a child that lives until the parent has allocated, and reaps it
 *   wait    prints "waiting", and then waits for SIGUSR1
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define KIB ((size_t)1024)
#define MIB (KIB * KIB)
#define OWN_FRAME __attribute__((noinline))

static void *keys, *expiries, *kept;

static OWN_FRAME void storm(void) {
    for (size_t i = 0; i < 1000000; i++) {
        free(malloc(5000 + i % 1000));
    }
}

static OWN_FRAME void add_entry(void **table, size_t size) {
    *table = calloc(size / sizeof(void *), sizeof(void *));
}

static OWN_FRAME void twins(void) {
    for (size_t size = 256 * KIB; size <= 2 * MIB; size *= 2) {
        void *old_keys = keys;
        void *old_expiries = expiries;
        add_entry(&keys, size);
        add_entry(&expiries, size);
        free(old_keys);
        free(old_expiries);
    }
}

static OWN_FRAME void keep_for_good(void) {
    kept = malloc(MIB + 1000);
}

static OWN_FRAME void keep_for_a_moment(void) {
    free(malloc(8 * MIB + 1000));
}

static void hoard(void) {
    keep_for_good();
    keep_for_a_moment();
}

static void churn(void) {
    for (int i = 0; i < 1000; i++) {
        void *block = malloc(MIB + 1000);
        usleep(600);
        free(block);
        usleep(600);
    }
}

static void fork_briefly(void) {
    const pid_t child = fork();
    if (child < 0) {
        abort();
    }
    if (child == 0) {
        pause();
        _exit(0);
    }
    free(malloc(MIB + 1000));
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
}

static void wait_for_signal(void) {
    sigset_t wanted;
    int signal;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGUSR1);
    sigprocmask(SIG_BLOCK, &wanted, NULL);
    puts("waiting");
    sigwait(&wanted, &signal);
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(void);
    } steps[] = {{"storm", storm}, {"twins", twins},       {"hoard", hoard},
                 {"churn", churn}, {"fork", fork_briefly}, {"wait", wait_for_signal}};

    setvbuf(stdout, NULL, _IONBF, 0);
    for (int i = 1; i < argc; i++) {
        for (size_t j = 0; j < sizeof steps / sizeof *steps; j++) {
            if (strcmp(argv[i], steps[j].name) == 0) {
                steps[j].run();
            }
        }
    }
    return 0;
}
