/* Stands for a library with names, such as libevent, that calls a stripped program back. */
void event_loop(void (*const *callbacks)(void));

void event_loop(void (*const *callbacks)(void)) {
    for (; *callbacks; callbacks++) {
        (*callbacks)();
    }
}
