/* What every suite shares: paths, processes, waiting, installing, RESP servers and JSON reports.
 * Include it as "support/support.h".
 *
 * A helper that cannot do its job fails the test, so results need no checking. Strings and structs
 * that helpers return last until the test ends, and are never freed by the caller. However the test
 * ends (a failed assertion, a crash, a timeout), its process groups are killed and its temporary
 * folders removed. Call helpers from one thread.
 *
 *     struct outcome run = RUN(heapvise_path(), "run", "--", host_path("leaky"));
 *     assert_status(run, 0);
 *     assert_contains(run.err, "peak");
 */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include <criterion/criterion.h>
#include <hiredis/hiredis.h>
#include <jansson.h>
#include <stdbool.h>
#include <string.h>
#include <sys/types.h>

/* Seconds that any wait may take, unless stated. Give suites a longer .timeout than this. */
#define DEFAULT_DEADLINE (30.0 * slowdown())

/* What every deadline and timeout is multiplied by: $HEAPVISE_TEST_SLOWDOWN in an emulator, or 1.
 */
double slowdown(void);

/* A NULL-terminated list of strings. */
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* ---- Text and files ---- */

__attribute__((format(printf, 1, 2))) char *text(const char *format, ...);
char *read_file(const char *path);
void write_file(const char *path, const char *content);

#define assert_contains(haystack, needle) assert_substring(haystack, needle, true)
#define assert_lacks(haystack, needle) assert_substring(haystack, needle, false)
#define assert_substring(haystack, needle, wanted)                                         \
    do {                                                                                   \
        const char *const whole_ = (haystack);                                             \
        const char *const part_ = (needle);                                                \
        cr_assert((strstr(whole_, part_) != NULL) == (wanted), "\"%s\" is %s:\n%s", part_, \
                  (wanted) ? "missing from" : "unexpectedly in", whole_);                  \
    } while (0)

/* ---- Paths, all absolute ---- */

const char *build_path(const char *relative);  /* under build/ */
const char *source_path(const char *relative); /* under the checkout */
const char *host_path(const char *name);       /* what tests/hosts/NAME.c built; or "libNAME.so" */
const char *heapvise_path(void);
const char *kv_path(void);
const char *shim_path(void);
const char *loader_path(void); /* the dynamic loader */

const char *temp_dir(void);              /* a new, empty folder on each call */
const char *temp_path(const char *name); /* NAME in this test's own folder; creates no file */
int free_port(void);                     /* a loopback TCP port that nothing listens on now */

/* ---- Waiting ---- */

double seconds_now(void); /* monotonic */
void pause_briefly(void);

/* Evaluates `condition` until it holds; fails the test after DEFAULT_DEADLINE. */
#define poll_until(condition)                                                          \
    do {                                                                               \
        const double give_up_ = seconds_now() + DEFAULT_DEADLINE;                      \
        while (!(condition)) {                                                         \
            cr_assert(seconds_now() < give_up_, "gave up waiting for %s", #condition); \
            pause_briefly();                                                           \
        }                                                                              \
    } while (0)

/* ---- Processes ---- */

/* Only argv is required. Programs are looked up on PATH, which gains /usr/sbin and build/deps/bin.
 * The test's own LD_PRELOAD and HEAPVISE are not passed on. */
struct command {
    const char *const *argv;
    const char *const *env; /* NAME=VALUE words to add */
    const char *input;      /* standard input; empty by default */
    const char *directory;
    double deadline; /* seconds that waiting for its end may take */
};

struct outcome {
    int status; /* the exit code, or 128 + signal */
    int signal; /* 0 if it exited */
    const char *out;
    const char *err;
};

/* A program in the background, leading its own process group. */
struct process {
    pid_t pid;
    const char *name;
    const char *out_path; /* read_file() gives the output so far */
    const char *err_path;
    double deadline;
};

#define RUN(...) run_command((struct command){.argv = WORDS(__VA_ARGS__)})
#define START(...) process_start((struct command){.argv = WORDS(__VA_ARGS__)})

struct outcome run_command(struct command command);
struct process process_start(struct command command);
bool process_running(struct process process);
struct outcome process_wait(struct process process);             /* once for each process */
struct outcome process_stop(struct process process, int signal); /* signals it, then waits */

#define assert_status(result, expected)                                                     \
    do {                                                                                    \
        const struct outcome ended_ = (result);                                             \
        cr_assert(ended_.status == (expected), "status %d, not %d\nstdout: %s\nstderr: %s", \
                  ended_.status, (expected), ended_.out, ended_.err);                       \
    } while (0)

/* ---- An installed heapvise ---- */

/* Runs make in the checkout, and requires that it succeeds. */
#define MAKE(...) run_make(WORDS("make", __VA_ARGS__))
void run_make(const char *const *argv);

/* Runs `make install` into a new folder called `name` that every user may read, and returns it. */
const char *install_into(const char *name);

/* Runs a script under `bash -e` in `directory`, with the programs and pkg-config files
 * of `prefix` on their search paths, and $PREFIX set. */
struct outcome run_installed(const char *prefix, const char *directory, const char *script);

/* ---- RESP servers ---- */

struct server {
    struct process process;
    const char *socket;
    redisContext *client;
};

/* Starts a command that will listen on the Unix socket `socket`, and connects once it does. */
struct server server_start(const char *socket, struct command command);

/* Sends a command in hiredis's format. An error reply is returned; a lost connection fails the
 * test. The reply lasts until the next call. */
const redisReply *server_send(struct server server, const char *format, ...);

/* A numeric field of INFO. */
long long server_info(struct server server, const char *field);

/* ---- Redis and Valkey ---- */

/* Starts Debian's Redis, without persistence and with DEBUG enabled. `launcher` goes before it and
 * `options` after; either may be NULL. */
struct server redis_start(const char *const *launcher, const char *const *options);

/* Use it in place of Test(). The body runs against Redis. Where Valkey is packaged, it runs again
 * as the test NAME_on_valkey, after use_valkey(). */
#define RedisTest(suite, name)                \
    static void suite##_##name##_body(void);  \
    Test(suite, name) {                       \
        suite##_##name##_body();              \
    }                                         \
    IF_VALKEY(Test(suite, name##_on_valkey) { \
        use_valkey();                         \
        suite##_##name##_body();              \
    })                                        \
    static void suite##_##name##_body(void)

#ifdef WITH_VALKEY
#define IF_VALKEY(...) __VA_ARGS__
#else
#define IF_VALKEY(...)
#endif

/* For the rest of the test, redis-server, redis-cli and redis-benchmark are Valkey's programs: in
 * redis_start(), in scenarios and in scripts. */
void use_valkey(void);

enum redis_kind {
    REDIS_6,
    REDIS_7,
    REDIS_8,
    VALKEY
};

/* What redis-server is in this test. */
enum redis_kind redis_kind(void);

/* How often it forks as it starts: on arm64 once, to test the kernel. */
#ifdef __aarch64__
#define REDIS_START_FORKS 1
#else
#define REDIS_START_FORKS 0
#endif

/* How many keys fill its table of `bytes`, so that one more makes the table double. */
long redis_capacity(long bytes);

/* ---- JSON ---- */

json_t *load_json(const char *path);
json_t *parse_json(const char *source);

/* The value at a dotted path such as "faults.0.size". Fails the test if there is none. */
json_t *json_at(json_t *root, const char *path);
long long integer_at(json_t *root, const char *path);
const char *string_at(json_t *root, const char *path);

/* Whether a report's stack, an array of frames, has a frame in `function`. */
bool stack_has(json_t *stack, const char *function);

#endif
