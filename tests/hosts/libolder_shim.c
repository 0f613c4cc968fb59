/* Exports what the shim of the first release did. The later members are null, so a call crashes. */
#include <heapvise.h>

static enum heapvise_status set(const char *settings) {
    (void)settings;
    return HEAPVISE_OK;
}

static enum heapvise_status scope_begin(const char *settings, const char *framework,
                                        const void *caller) {
    (void)framework, (void)caller;
    return set(settings);
}

static void scope_end(struct heapvise_scope_result *result) {
    (void)result;
}

static const struct heapvise_scope_result *scope_peek(unsigned depth) {
    (void)depth;
    return NULL;
}

const struct heapvise_api heapvise_api = {
    .size = offsetof(struct heapvise_api, violations),
    .set = set,
    .scope_begin = scope_begin,
    .scope_end = scope_end,
    .scope_peek = scope_peek,
};
