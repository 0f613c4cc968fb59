/* A program for the sweep to judge: `planted STEP...` runs the named steps in turn. Each step's
 * function says what a failure of its allocations leads to. Words after `--` are only printed. */
#include <dlfcn.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define STEP __attribute__((noinline)) static

enum {
    SIZE = 40,
    GAVE_UP = 3
};

/* Keeps the compiler and the analyser from seeing the planted bugs. */
static void *(*volatile const allocate)(size_t) = malloc;
static void (*volatile const release)(void *) = free;

/* ---- Correct ---- */

STEP bool gives_up(void) {
    char *block = allocate(SIZE);
    release(block);
    return block != NULL;
}

STEP bool does_without(void) {
    release(allocate(SIZE));
    return true;
}

/* Many calls, one site. */
STEP bool repeats(void) {
    bool ok = true;
    for (int i = 0; ok && i < 500; i++) {
        ok = gives_up();
    }
    return ok;
}

/* Holds a block for good, with or without a fault. */
STEP bool keeps(void) {
    return allocate(SIZE) != NULL;
}

/* Keeps a block for good, or else the smaller one that it was to replace. */
STEP bool keeps_the_old_block(void) {
    char *old = allocate(SIZE);
    if (old && allocate((size_t)2 * SIZE)) {
        release(old);
    }
    return true;
}

/* Falls back on a library that stays loaded. */
STEP bool loads_library(void) {
    return gives_up() || dlopen("libm.so.6", RTLD_NOW | RTLD_NODELETE);
}

/* ---- Planted bugs ---- */

STEP bool unchecked(void) {
    char *block = allocate(SIZE);
    block[0] = 'x';
    release(block);
    return true;
}

STEP bool unchecked_again(void) {
    return unchecked();
}

STEP char *allocate_text(void) {
    return allocate(SIZE);
}

/* Two bugs behind one helper. */
STEP bool trusts_helper(void) {
    char *first = allocate_text();
    first[0] = 'x';
    release(first);
    char *second = allocate_text();
    second[0] = 'x';
    release(second);
    return true;
}

STEP bool leaks(void) {
    char *first = allocate(SIZE);
    if (!first || !gives_up()) {
        return false;
    }
    release(first);
    return true;
}

STEP bool frees_twice(void) {
    char *first = allocate(SIZE);
    const bool ok = first && gives_up();
    if (!ok) {
        release(first);
    }
    release(first);
    return ok;
}

STEP bool retries(void) {
    char *block = NULL;
    while (!block) {
        block = allocate(SIZE);
    }
    release(block);
    return true;
}

STEP bool drops_output(void) {
    char *line = allocate(SIZE);
    if (line) {
        snprintf(line, SIZE, "an important line");
        puts(line);
    }
    release(line);
    return true;
}

STEP bool apologise(void) {
    char *message = allocate(SIZE);
    message[0] = '\0';
    release(message);
    return false;
}

STEP bool breaks_on_error_path(void) {
    return gives_up() || apologise();
}

STEP bool floods(void) {
    static const char noise[1 << 16];
    while (!gives_up()) {
        fwrite(noise, 1, sizeof noise, stderr);
    }
    return true;
}

/* On a fault, loses one block, and never makes the smaller one that it usually keeps. So it exits
 * with as many blocks as usual. */
STEP bool leaks_in_place_of_keeping(void) {
    char *first = allocate((size_t)2 * SIZE);
    if (!first || !gives_up()) {
        return false;
    }
    release(first);
    return keeps();
}

/* On a fault, loses one block, and never makes the two that it usually keeps. */
STEP bool leaks_before_keeping(void) {
    return leaks() && keeps() && keeps();
}

/* ---- Steps that depend on their surroundings ---- */

/* On a fault, dies of the signal whose number is in the variable SIGNAL. */
STEP bool raises(void) {
    const char *number = getenv("SIGNAL");
    return gives_up() || (number && raise((int)strtol(number, NULL, 10)) == 0);
}

/* Has a bug only if standard input holds a `!`, and prints a checksum of it. */
STEP bool reads(void) {
    unsigned sum = 0;
    bool armed = false;
    for (int byte; (byte = getchar()) != EOF;) {
        sum = sum * 31 + (unsigned)byte;
        armed |= byte == '!';
    }
    printf("input %u\n", sum);
    fflush(stdout);
    return !armed || unchecked();
}

/* Allocates only in the first run in a folder. */
STEP bool first_run_only(void) {
    const int mark = open("mark", O_WRONLY | O_CREAT | O_EXCL, 0600);
    return mark < 0 || (close(mark) == 0 && gives_up());
}

STEP bool prints_pid(void) {
    return printf("%d\n", getpid()) > 0;
}

/* On a fault, leaves a daemon and sleeps for good. Both pids go to the file `pids`. */
STEP bool stalls(void) {
    if (gives_up()) {
        return true;
    }
    signal(SIGTERM, SIG_IGN);
    if (fork() == 0) {
        setsid();
    }
    dprintf(open("pids", O_WRONLY | O_CREAT | O_APPEND, 0600), "%d\n", getpid());
    for (;;) {
        sleep(1);
    }
}

STEP bool stalls_again(void) {
    return stalls();
}

#define NAMED(function) \
    { #function, function }

static const struct {
    const char *name;
    bool (*run)(void);
} steps[] = {
    NAMED(gives_up),
    NAMED(does_without),
    NAMED(repeats),
    NAMED(keeps),
    NAMED(trusts_helper),
    NAMED(loads_library),
    NAMED(unchecked),
    NAMED(unchecked_again),
    NAMED(leaks),
    NAMED(frees_twice),
    NAMED(retries),
    NAMED(drops_output),
    NAMED(floods),
    NAMED(reads),
    NAMED(first_run_only),
    NAMED(prints_pid),
    NAMED(stalls),
    NAMED(stalls_again),
    NAMED(breaks_on_error_path),
    NAMED(keeps_the_old_block),
    NAMED(leaks_in_place_of_keeping),
    NAMED(leaks_before_keeping),
    NAMED(raises),
};

int main(int argc, char **argv) {
    static char buffers[2][BUFSIZ]; /* so that every site is a step's */
    setvbuf(stdin, buffers[0], _IOFBF, BUFSIZ);
    setvbuf(stdout, buffers[1], _IOLBF, BUFSIZ);
    int count = 1;
    while (count < argc && strcmp(argv[count], "--") != 0) {
        count++;
    }
    for (int i = count + 1; i < argc; i++) {
        printf("[%s]\n", argv[i]);
    }
    for (int i = 1; i < count; i++) {
        for (size_t j = 0; j < sizeof steps / sizeof *steps; j++) {
            if (strcmp(argv[i], steps[j].name) == 0 && !steps[j].run()) {
                fprintf(stderr, "%s: out of memory\n", argv[i]);
                return GAVE_UP;
            }
        }
    }
    return 0;
}
