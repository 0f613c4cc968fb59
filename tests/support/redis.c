/* Redis, and Valkey standing in for it. */
#include "internal.h"
#include "support.h"

#include <stdlib.h>

enum {
    MAX_WORDS = 128
};

/* Valkey's own compatibility package makes the same links, but can't be installed beside Redis. */
void use_valkey(void) {
    const char *folder = temp_dir();
    for (const char *const *role = WORDS("server", "cli", "benchmark"); *role; role++) {
        assert_status(RUN("sh", "-c",
                          "program=$(command -v valkey-$0) && ln -s \"$program\" \"$1/redis-$0\"",
                          *role, folder),
                      0);
    }
    setenv("PATH", text("%s:%s", folder, getenv("PATH")), 1);
    cr_assert_eq(redis_kind(), VALKEY);
}

/* Under Redis's name, Valkey's --version still says which it is. */
enum redis_kind redis_kind(void) {
    const char *version = RUN("redis-server", "--version").out;
    assert_contains(version, " v=");
    if (strstr(version, "Valkey")) {
        return VALKEY;
    }
    const long major = strtol(strstr(version, " v=") + strlen(" v="), NULL, 10);
    if (major < 7) {
        return REDIS_6;
    }
    return major == 7 ? REDIS_7 : REDIS_8;
}

/* Redis has 8 bytes for each key. Valkey has buckets of 64 bytes, for 7 keys each. */
long redis_capacity(long bytes) {
    return redis_kind() == VALKEY ? bytes / 64 * 7 : bytes / 8;
}

static void append_words(const char **argv, size_t *count, const char *const *words) {
    for (; words && *words; words++) {
        cr_assert_lt(*count, MAX_WORDS);
        argv[(*count)++] = *words;
    }
}

/* Redis 6.0 always has DEBUG, and never tracks latency. */
static void drop_newer_options(const char **argv) {
    for (const char **word = argv; (*argv = *word); word++) {
        if (!strcmp(*word, "--enable-debug-command") || !strcmp(*word, "--latency-tracking")) {
            word++;
        } else {
            argv++;
        }
    }
}

struct server redis_start(const char *const *launcher, const char *const *options) {
    const char *folder = temp_dir();
    const char *socket = text("%s/socket", folder);
    const char *argv[MAX_WORDS + 1] = {0};
    size_t count = 0;
    append_words(argv, &count, launcher);
    append_words(argv, &count,
                 WORDS("redis-server", "--port", "0", "--unixsocket", socket, "--dir", folder,
                       "--save", ""));
    append_words(argv, &count, WORDS("--enable-debug-command", "yes"));
    append_words(argv, &count, options);
    if (ON_DEBIAN_11) {
        drop_newer_options(argv);
    }
    return server_start(socket, (struct command){.argv = argv});
}
