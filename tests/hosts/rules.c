/* Takes each argument as a step. A step that allocates prints '.' if it could and 'x' if not.
 * Blocks are 777 bytes, which nothing else in the process asks for, unless the step is a number. */
#include <dlfcn.h>
#include <errno.h>
#include <heapvise.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    SIZE = 777,
    WORKERS = 3
};

#define STEP static __attribute__((noinline)) void

static char **rest; /* the steps still to come */

static void say(char mark) {
    if (write(STDOUT_FILENO, &mark, 1) != 1) {
        abort();
    }
}

static void show(void *block) {
    say((char)(block ? '.' : errno == ENOMEM ? 'x' : 'E'));
    free(block);
}

STEP use_malloc(void) {
    show(malloc(SIZE));
}

STEP use_calloc(void) {
    show(calloc(7, SIZE / 7));
}

STEP use_realloc(void) {
    void *small = malloc(1);
    void *large = realloc(small, SIZE);
    show(large);
    if (!large) {
        free(small);
    }
}

STEP use_aligned(void) {
    void *block = NULL;
    errno = posix_memalign(&block, 64, SIZE);
    show(block);
}

STEP many(void) {
    for (int i = 0; i < 2000; i++) {
        use_malloc();
    }
}

STEP descend(int levels) {
    levels ? descend(levels - 1) : use_malloc();
}

STEP deep(void) {
    descend(200);
}

/* Named as gcc names the copies that it makes of a function. */
STEP cloned(void) __asm__("cloned.constprop.0.isra.0");
STEP cloned(void) {
    use_malloc();
}

STEP plugin(void) {
    void *library = dlopen(*rest++, RTLD_NOW);
    void (*const enter)(void (*)(void *)) = library ? dlsym(library, "plugin_enter") : NULL;
    if (!enter) {
        abort();
    }
    enter(show);
    dlclose(library);
}

static void *named_thread(void *name) {
    prctl(PR_SET_NAME, name);
    use_malloc();
    return NULL;
}

STEP thread(void) {
    pthread_t id;
    if (pthread_create(&id, NULL, named_thread, *rest++) || pthread_join(id, NULL)) {
        abort();
    }
}

/* The child takes the remaining steps. */
STEP hand_to_child(void) {
    int status = 0;
    const pid_t child = fork();
    if (child) {
        exit(waitpid(child, &status, 0) != child || status != 0);
    }
}

STEP exec_self(void) {
    rest[-1] = program_invocation_name;
    execv(program_invocation_name, rest - 1);
    abort();
}

static sigset_t wake_up;

STEP await_signal(void) {
    int number = 0;
    say('?');
    sigwait(&wake_up, &number);
}

STEP set(void) {
    if (heapvise_set(*rest++) != HEAPVISE_OK) {
        say('!');
    }
}

STEP nap(void) {
    usleep(300000);
}

/* Workers allocate SIZE + 1 without a pause, and abort if SIZE + 2 is ever refused. */
static atomic_ulong rounds[WORKERS], refusals;

static void *work(void *own_rounds) {
    for (;; ++*(atomic_ulong *)own_rounds) {
        void *chosen = malloc(SIZE + 1);
        void *spared = malloc(SIZE + 2);
        if (!spared) {
            abort();
        }
        refusals += !chosen;
        free(chosen);
        free(spared);
    }
    return NULL;
}

STEP start_workers(void) {
    for (int i = 0; i < WORKERS; i++) {
        pthread_t id;
        if (pthread_create(&id, NULL, work, &rounds[i])) {
            abort();
        }
    }
}

/* Lets each worker make 300 more rounds, and prints how many refusals they have met, up to 9. */
STEP tally(void) {
    for (int i = 0; i < WORKERS; i++) {
        for (const unsigned long start = rounds[i]; rounds[i] < start + 300;) {
            usleep(100);
        }
    }
    const unsigned long count = atomic_exchange(&refusals, 0);
    say((char)('0' + (count < 9 ? count : 9)));
}

STEP flip_rules(void) {
    for (int i = 0; i < 2000; i++) {
        if (heapvise_set("fail=off fail=size:778,in:work fail=size:779,in:nowhere") ||
            heapvise_set("fail=off fail=size:779,not-in:work fail=size:778") ||
            heapvise_set("fail=off")) {
            abort();
        }
    }
}

static const struct {
    const char *name;
    void (*run)(void);
} steps[] = {
    {"m", use_malloc},
    {"c", use_calloc},
    {"r", use_realloc},
    {"a", use_aligned},
    {"many", many},
    {"deep", deep},
    {"cloned", cloned},
    {"plugin", plugin},
    {"thread", thread},
    {"fork", hand_to_child},
    {"exec", exec_self},
    {"wait", await_signal},
    {"set", set},
    {"nap", nap},
    {"workers", start_workers},
    {"tally", tally},
    {"flip", flip_rules},
};

int main(int argc, char **argv) {
    (void)argc;
    sigemptyset(&wake_up);
    sigaddset(&wake_up, SIGUSR1);
    sigprocmask(SIG_BLOCK, &wake_up, NULL);
    for (rest = argv + 1; *rest;) {
        const char *name = *rest++;
        size_t i = 0;
        while (i < sizeof steps / sizeof *steps && strcmp(name, steps[i].name) != 0) {
            i++;
        }
        i < sizeof steps / sizeof *steps ? steps[i].run() : show(malloc(strtoul(name, NULL, 10)));
    }
    return 0;
}
