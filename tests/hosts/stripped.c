/* A stripped program with five separate bugs, in functions that a library calls. */
#include <stdio.h>
#include <stdlib.h>

void event_loop(void (*const *callbacks)(void));

static void *(*volatile const allocate)(size_t) = malloc;
static void (*volatile const release)(void *) = free;

static void on_get(void) {
    char *block = allocate(10);
    block[0] = 1;
    release(block);
}

static void on_set(void) {
    char *block = allocate(20);
    block[3] = 2;
    release(block);
}

__attribute__((noinline)) static const char *wrapper(void) {
    void *block = allocate(30);
    release(block);
    return block ? "right" : "wrong";
}

static void on_stats(void) {
    puts(wrapper());
    puts(wrapper());
    puts(wrapper());
}

int main(void) {
    static char buffer[BUFSIZ];
    static void (*const callbacks[])(void) = {on_get, on_set, on_stats, NULL};
    setvbuf(stdout, buffer, _IOLBF, BUFSIZ);
    event_loop(callbacks);
    return 0;
}
