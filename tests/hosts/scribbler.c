/* scribbler SEED: overwrites parts of its run's control block while it allocates, forks and starts
 * threads. With "truncate" for a seed, it cuts the file short instead. */
#include "control/control.h"

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static unsigned seed;

static size_t draw(size_t below) {
    return (size_t)rand_r(&seed) % below;
}

/* Values that put counts and indexes both in and out of bounds. */
static uint32_t draw_word(void) {
    const uint32_t words[] = {0,         1,          (uint32_t)draw(600),      UINT32_MAX,
                              INT32_MAX, 0x41414141, (uint32_t)draw(INT32_MAX)};
    return words[draw(HV_COUNT(words))];
}

#define SPAN(first, end) \
    { offsetof(struct hv_block, first), offsetof(struct hv_block, end) }

static void scribble(struct hv_block *block) {
    /* The parts that are in use. Most of the block is never touched. */
    static const size_t spans[][2] = {
        SPAN(generation, run.command),
        SPAN(run.owner, run.command),
        SPAN(probes, stores),
        SPAN(stores[0], stores[0].rules[2]),
        SPAN(stores[1], stores[1].rules[2]),
        SPAN(stores[0].table, stores[1]),
        SPAN(stores[1].table, rule_log_count),
        SPAN(rule_log_count, rule_log),
        SPAN(rule_log, rule_log[2]),
        SPAN(faults, faults[4]),
        SPAN(resizes, resizes[4]),
        SPAN(forks, forks[4]),
        SPAN(modules, modules[3]),
        SPAN(site_slots, sites),
        SPAN(sites, sites[4]),
        SPAN(holdings, holdings[4]),
        SPAN(processes[0], processes[0].executable[8]),
        SPAN(processes[0].generation, processes[0].points[2]),
        SPAN(processes[0].counters, processes[0].counters[2]),
        SPAN(processes[1], processes[1].points),
    };
    const size_t *span = spans[draw(HV_COUNT(spans))];
    uint32_t *words = (uint32_t *)((char *)block + span[0]);
    const size_t count = (span[1] - span[0]) / sizeof *words;
    const uint32_t word = draw_word();
    for (size_t at = draw(count), left = draw(4) ? 2 : draw(400); at < count && left;
         at++, left--) {
        /* A lock that seems to have a real holder costs a wait, and has a test of its own. */
        if ((uintptr_t)&words[at] != (uintptr_t)&block->lock || word > 1 << 23) {
            words[at] = word;
        }
    }
}

/* Any of these may fail, since the settings are overwritten too. */
static void *work(void *unused) {
    void *table = NULL;
    for (size_t size = 1 << 15; size <= 1 << 18; size *= 2) {
        void *larger = calloc(1, size);
        free(table);
        table = larger;
        free(malloc(777));
        free(malloc(100));
    }
    free(table);
    return unused;
}

int main(int argc, char **argv) {
    const int file = open(getenv(HV_ATTACH_VARIABLE), O_RDWR);
    struct hv_block *block = mmap(NULL, sizeof *block, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (argc < 2 || block == MAP_FAILED) {
        return 2;
    }
    if (strcmp(argv[1], "truncate") == 0) {
        syscall(SYS_exit_group, ftruncate(file, 0));
    }
    seed = (unsigned)strtoul(argv[1], NULL, 10);
    for (int round = 0; round < 12; round++) {
        pthread_t thread;
        if (pthread_create(&thread, NULL, work, NULL) == 0) {
            pthread_join(thread, NULL);
        }
        const pid_t child = fork();
        work(NULL);
        if (child == 0) {
            _exit(0);
        }
        for (int i = 0; i < 6; i++) {
            scribble(block);
        }
        block->generation += (uint64_t)round % 2;
        work(NULL);
        int status = 0;
        if (child > 0 && (kill(child, SIGKILL) != 0 || waitpid(child, &status, 0) != child ||
                          (WIFSIGNALED(status) && WTERMSIG(status) != SIGKILL))) {
            return 3;
        }
    }
    return 0;
}
