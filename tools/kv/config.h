/* config.h: the options. One table in config.c serves the command line, --help and CONFIG. */
#ifndef KV_CONFIG_H
#define KV_CONFIG_H

#include "slice.h"

enum eviction_policy {
    POLICY_NOEVICTION,
    POLICY_ALLKEYS_LRU,
    POLICY_ALLKEYS_RANDOM,
};

struct config {
    const char *unixsocket; /* NULL when not given; like `dir`, it points into argv */
    const char *dir;
    uint16_t port; /* 0 when not given */
    uint64_t maxmemory;
    enum eviction_policy policy;
    unsigned dict_guard;
    double dict_max_load;
};

enum config_action {
    CONFIG_SERVE,
    CONFIG_DONE,    /* --help or --version was answered */
    CONFIG_INVALID, /* the cause was logged */
};

enum config_action config_from_arguments(struct config *config, int argc, char *const *argv);

enum {
    CONFIG_TEXT_SIZE = 4096
};

/* Changes an option of a running server. False, with nothing changed, and the cause in `error`. */
bool config_set(struct config *config, struct slice name, struct slice value,
                char error[CONFIG_TEXT_SIZE]);

/* Returns the name of the option at `index` and writes its value, or NULL past the last option. */
const char *config_get(const struct config *config, size_t index, char value[CONFIG_TEXT_SIZE]);

const char *config_policy_name(enum eviction_policy policy);

#endif
