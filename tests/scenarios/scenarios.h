/* Shorthands for running scenarios that a test writes. */
#ifndef TESTS_SCENARIOS_H
#define TESTS_SCENARIOS_H

#include "cli/cli.h"

/* How Redis ends when memory runs out. Version 6.0 can't have its crash log turned off. */
#if ON_DEBIAN_11
#define NO_CRASH_LOG ""
#define REDIS_OOM_SIGNAL "SIGSEGV"
#define REDIS_OOM_STATUS "139"
#else
#define NO_CRASH_LOG " --crash-log-enabled no"
#define REDIS_OOM_SIGNAL "SIGABRT"
#define REDIS_OOM_STATUS "134"
#endif

#define START_KV "start heapvise-kv --unixsocket $SOCKET --dir $DIR\n"
#define START_REDIS \
    "start redis-server --port $PORT --bind 127.0.0.1 --dir $DIR --save ''" NO_CRASH_LOG "\n"
#define START_MEMCACHED "start memcached -u root -s $SOCKET\n"

/* Steps that need no program. */
#define PASSING "let n = 1\nexpect n == 1\n"
#define FAILING "let n = 1\nexpect n == 2\n"

/* Only the tests of deadlines should ever meet one, however busy the machine. */
#define TEST(...) HEAPVISE("test", "--timeout", "25s", __VA_ARGS__)

static inline const char *save_in(const char *folder, const char *name, const char *steps) {
    const char *path = text("%s/%s.scenario", folder, name);
    write_file(path, steps);
    return path;
}

static inline const char *save(const char *steps) {
    return save_in(temp_dir(), "test", steps);
}

#define assert_passes(steps) assert_status(TEST(save(steps)), 0)

/* The run must fail at that line, and its account must hold that text. */
#define assert_failed(result, line, account)                        \
    do {                                                            \
        const struct outcome failure = (result);                    \
        assert_status(failure, 1);                                  \
        assert_contains(failure.out, text(".scenario:%d: ", line)); \
        assert_contains(failure.out, account);                      \
    } while (0)

#define assert_fails(steps, line, account) assert_failed(TEST(save(steps)), line, account)

#endif
