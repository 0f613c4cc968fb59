#include "config.h"

#include "log.h"

#include <hvdict.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static const char *const policy_names[] = {
    [POLICY_NOEVICTION] = "noeviction",
    [POLICY_ALLKEYS_LRU] = "allkeys-lru",
    [POLICY_ALLKEYS_RANDOM] = "allkeys-random",
};

const char *config_policy_name(enum eviction_policy policy) {
    return policy_names[policy];
}

/* Paths are only ever set from argv, so they end with a NUL and outlive the config. */
static bool parse_unixsocket(struct config *config, struct slice text) {
    config->unixsocket = text.data;
    return text.length > 0;
}

static bool parse_dir(struct config *config, struct slice text) {
    config->dir = text.data;
    return text.length > 0;
}

static bool parse_port(struct config *config, struct slice text) {
    uint64_t port = 0;
    const bool valid = slice_to_unsigned(text, &port) && port >= 1 && port <= UINT16_MAX;
    config->port = (uint16_t)port;
    return valid;
}

static bool parse_maxmemory(struct config *config, struct slice text) {
    static const struct {
        const char *suffix;
        uint64_t bytes;
    } units[] = {
        {"", 1},        {"b", 1},        {"k", 1000},       {"kb", 1 << 10},
        {"m", 1000000}, {"mb", 1 << 20}, {"g", 1000000000}, {"gb", 1 << 30},
    };
    struct slice digits = {text.data, 0};
    while (digits.length < text.length && text.data[digits.length] >= '0' &&
           text.data[digits.length] <= '9') {
        digits.length++;
    }
    const struct slice suffix = {text.data + digits.length, text.length - digits.length};
    uint64_t count = 0;
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (slice_is(suffix, units[i].suffix)) {
            return slice_to_unsigned(digits, &count) &&
                   !__builtin_mul_overflow(count, units[i].bytes, &config->maxmemory);
        }
    }
    return false;
}

static bool parse_policy(struct config *config, struct slice text) {
    for (size_t i = 0; i < COUNT_OF(policy_names); i++) {
        if (slice_is(text, policy_names[i])) {
            config->policy = (enum eviction_policy)i;
            return true;
        }
    }
    return false;
}

static bool parse_guard(struct config *config, struct slice text) {
    if (text.length > 0 && text.data[text.length - 1] == '%') {
        text.length--;
    }
    uint64_t percent = 0;
    const bool valid = slice_to_unsigned(text, &percent) && percent <= 100;
    config->dict_guard = (unsigned)percent;
    return valid;
}

static bool parse_max_load(struct config *config, struct slice text) {
    char number[32] = "";
    if (text.length == 0 || text.length >= sizeof number) {
        return false;
    }
    memcpy(number, text.data, text.length);
    char *end = NULL;
    config->dict_max_load = strtod(number, &end);
    /* strtod() also takes signs, "inf" and "nan". */
    return strspn(number, "0123456789.") == text.length && *end == '\0';
}

static void format_unixsocket(const struct config *config, char *text) {
    (void)snprintf(text, CONFIG_TEXT_SIZE, "%s", config->unixsocket ? config->unixsocket : "");
}

static void format_dir(const struct config *config, char *text) {
    (void)snprintf(text, CONFIG_TEXT_SIZE, "%s", config->dir ? config->dir : ".");
}

static void format_port(const struct config *config, char *text) {
    (void)snprintf(text, CONFIG_TEXT_SIZE, "%u", config->port);
}

static void format_maxmemory(const struct config *config, char *text) {
    (void)snprintf(text, CONFIG_TEXT_SIZE, "%" PRIu64, config->maxmemory);
}

static void format_policy(const struct config *config, char *text) {
    (void)snprintf(text, CONFIG_TEXT_SIZE, "%s", config_policy_name(config->policy));
}

static void format_guard(const struct config *config, char *text) {
    (void)snprintf(text, CONFIG_TEXT_SIZE, "%u", config->dict_guard);
}

static void format_max_load(const struct config *config, char *text) {
    (void)snprintf(text, CONFIG_TEXT_SIZE, "%.15g", config->dict_max_load);
}

static const struct option {
    const char *name;
    const char *placeholder;
    const char *help;
    const char *expected;
    bool (*parse)(struct config *config, struct slice text); /* may spoil `config` if it fails */
    void (*format)(const struct config *config, char *text);
    bool live; /* CONFIG SET may change it */
} options[] = {
    {"unixsocket", "PATH", "Listen on this Unix socket.", "a path", parse_unixsocket,
     format_unixsocket, false},
    {"port", "N", "Listen on this port of 127.0.0.1.", "a port from 1 to 65535", parse_port,
     format_port, false},
    {"dir", "FOLDER", "Keep the snapshot here (default: the current folder).", "a path", parse_dir,
     format_dir, false},
    {"maxmemory", "SIZE",
     "The budget; 1m is 1000k, 1mb is 1024kb (default 0: the shim's, or none).",
     "a whole number of bytes, or of k, kb, m, mb, g or gb", parse_maxmemory, format_maxmemory,
     true},
    {"maxmemory-policy", "noeviction|allkeys-lru|allkeys-random",
     "What to evict when over budget (default noeviction).",
     "noeviction, allkeys-lru or allkeys-random", parse_policy, format_policy, true},
    {"dict-guard", "PERCENT",
     "Refuse table growth at this share of maxmemory (default 90; 0: off).",
     "a whole percentage from 0 to 100", parse_guard, format_guard, true},
    {"dict-max-load", "LOAD", "Grow despite the guard past this load (default 0: never).",
     "a number of keys per bucket, such as 1.618, or 0", parse_max_load, format_max_load, true},
};

/* redis-benchmark asks for these, and warns when they are missing. */
static const struct {
    const char *name;
    const char *value;
} constants[] = {{"save", ""}, {"appendonly", "no"}};

static const struct option *find_option(struct slice name) {
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        if (slice_is(name, options[i].name)) {
            return &options[i];
        }
    }
    return NULL;
}

static bool apply(struct config *config, const struct option *option, struct slice value,
                  char error[CONFIG_TEXT_SIZE]) {
    struct config changed = *config;
    if (!option->parse(&changed, value)) {
        (void)snprintf(error, CONFIG_TEXT_SIZE, "invalid %s '%.*s': expected %s", option->name,
                       slice_quoted_length(value), value.data, option->expected);
        return false;
    }
    *config = changed;
    return true;
}

bool config_set(struct config *config, struct slice name, struct slice value,
                char error[CONFIG_TEXT_SIZE]) {
    const struct option *option = find_option(name);
    if (!option || !option->live) {
        (void)snprintf(error, CONFIG_TEXT_SIZE, "'%.*s' %s", slice_quoted_length(name), name.data,
                       option ? "can only be set at start-up" : "is not an option that can be set");
        return false;
    }
    return apply(config, option, value, error);
}

const char *config_get(const struct config *config, size_t index, char value[CONFIG_TEXT_SIZE]) {
    if (index < COUNT_OF(options)) {
        options[index].format(config, value);
        return options[index].name;
    }
    index -= COUNT_OF(options);
    if (index < COUNT_OF(constants)) {
        (void)snprintf(value, CONFIG_TEXT_SIZE, "%s", constants[index].value);
        return constants[index].name;
    }
    return NULL;
}

static void print_help(void) {
    (void)puts("Usage: heapvise-kv (--unixsocket PATH | --port N) [OPTIONS]\n\n"
               "A small Redis-compatible server to put under memory stress.\n\nOptions:");
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        (void)printf("  --%s %s\n      %s\n", options[i].name, options[i].placeholder,
                     options[i].help);
    }
    (void)puts("  --help\n      Show this text.\n  --version\n      Name the release.\n\nExample:\n"
               "  heapvise-kv --unixsocket kv.sock --maxmemory 64mb --dict-guard 90");
}

/* Applies "--name value" or "--name=value" at argv[*index], leaving *index on the last word used.
 */
static bool apply_argument(struct config *config, char *const *argv, int *index) {
    const char *word = argv[*index];
    const size_t name_end = strcspn(word, "=");
    const struct option *option =
        strncmp(word, "--", 2) == 0 ? find_option((struct slice){word + 2, name_end - 2}) : NULL;
    if (!option) {
        return log_failure("unknown option '%s'; --help lists the options", word);
    }
    const char *value = word[name_end] == '=' ? word + name_end + 1 : argv[++*index];
    if (!value) {
        return log_failure("--%s needs a value: %s", option->name, option->expected);
    }
    char error[CONFIG_TEXT_SIZE];
    return apply(config, option, slice_of(value), error) || log_failure("%s", error);
}

enum config_action config_from_arguments(struct config *config, int argc, char *const *argv) {
    const hvdict_policy defaults = hvdict_default_policy();
    *config =
        (struct config){.dict_guard = defaults.guard_percent, .dict_max_load = defaults.max_load};
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0) {
            print_help();
            return CONFIG_DONE;
        }
        if (strcmp(argv[i], "--version") == 0) {
            (void)puts("heapvise-kv " HEAPVISE_VERSION);
            return CONFIG_DONE;
        }
        if (!apply_argument(config, argv, &i)) {
            return CONFIG_INVALID;
        }
    }
    if (!config->unixsocket && config->port == 0) {
        log_line("nowhere to listen: give --unixsocket PATH or --port N; --help lists the options");
        return CONFIG_INVALID;
    }
    return CONFIG_SERVE;
}
