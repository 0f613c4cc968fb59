/* A plug-in with TLS, whose inner function is called INNER and has a frame of FRAME_SIZE. */
void plugin_call(void (*function)(void));

static __thread volatile char state[1000];

static __attribute__((noinline)) void INNER(void (*function)(void)) {
    volatile char frame[FRAME_SIZE];
    frame[0] = state[0];
    function();
    state[0] = frame[0];
}

void plugin_call(void (*function)(void)) {
    INNER(function);
}
