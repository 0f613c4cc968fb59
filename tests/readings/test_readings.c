/* When the tools can't read something, they say so. They never carry on with a zero or an empty
 * text in its place. tests/hosts/libbroken.c makes the readings fail. */
#include "support/support.h"

#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

TestSuite(readings, .timeout = 120);

#define BREAKING(what)                                                              \
    WORDS(text("LD_PRELOAD=%s", host_path("libbroken.so")), text("BREAK=%s", what), \
          "ASAN_OPTIONS=detect_leaks=0:symbolize=0")

#define assert_says(what, message, ...)                                                            \
    do {                                                                                           \
        const struct outcome run = run_command(                                                    \
            (struct command){.argv = WORDS(heapvise_path(), __VA_ARGS__), .env = BREAKING(what)}); \
        assert_status(run, 125);                                                                   \
        assert_contains(text("%s%s", run.out, run.err), message);                                  \
    } while (0)

static const char *scenario(const char *steps) {
    const char *path = text("%s/a.scenario", temp_dir());
    write_file(path, steps);
    return path;
}

Test(readings, a_lost_exit_status_is_not_success) {
    const char *exits = scenario("start false\nexpect exit != 1\n");
    assert_says("waitpid:false", "the program's exit status", "run", "--", "false");
    assert_says("waitpid:planted", "the program's exit status", "sweep", "--", host_path("planted"),
                "unchecked");
    assert_says("waitpid:false", "the program's exit status", "test", exits);
    assert_says("waitpid:heapvise", "a worker's exit status", "test", exits);
    assert_says("waitpid:sh", "the command's exit status", "test",
                scenario("sh exit 1\nexpect reply != x\n"));
}

Test(readings, unreadable_output_is_not_empty) {
    assert_says("pread:*stdout*", "can't read the program's output", "sweep", "--",
                host_path("planted"), "drops_output");
    assert_says("pread:*/heapvise-*", "can't read the command's output", "test",
                scenario("sh echo bad\nexpect reply != bad\n"));
    assert_says("pread:*/heapvise-*", "can't read the program's output", "test",
                scenario("start printf bad\nexpect exit == 0\nexpect log != bad\n"));
}

Test(readings, an_unreadable_sanitizer_report_is_not_handled) {
    for (const char *const *what =
             WORDS("fopen:*/report.*", "opendir:*/heapvise-*", "readdir:*/heapvise-*");
         *what; what++) {
        assert_says(*what, "sanitizer's reports", "sweep", "--fail", "in:frees_twice", "--",
                    build_path("tests/planted-asan"), "frees_twice");
    }
}

Test(readings, scenarios_in_an_unreadable_folder_are_not_left_out) {
    const char *folder = temp_dir();
    assert_status(RUN("mkdir", text("%s/inner", folder)), 0);
    write_file(text("%s/a.scenario", folder), "sh echo a\nexpect reply == a\n");
    write_file(text("%s/inner/b.scenario", folder), "sh echo a\nexpect reply == b\n");
    assert_says("lstat:*/inner", "inner: Input/output error", "test", folder);
    assert_says("readdir:*/inner", "inner: Input/output error", "test", folder);
}

static const char *info_after_saving(const char *what) {
    const char *folder = temp_dir();
    const char *socket = text("%s/socket", folder);
    const struct server server = server_start(
        socket, (struct command){.argv = WORDS(kv_path(), "--unixsocket", socket, "--dir", folder),
                                 .env = BREAKING(what)});
    server_send(server, "BGSAVE");
    poll_until(server_info(server, "rdb_bgsave_in_progress") == 0);
    return text("%s", server_send(server, "INFO persistence")->str);
}

Test(readings, the_test_server_falls_back_on_smaps_and_then_gives_no_figure) {
    const char *field = "rdb_last_cow_size:";
    const char *found = strstr(info_after_saving("open:*/smaps_rollup"), field);
    cr_assert_not_null(found);
    const long bytes = strtol(found + strlen(field), NULL, 10);
    cr_assert(bytes > 0 && bytes % 4096 == 0 && bytes < 8 << 20, "%ld", bytes);

    const char *info = info_after_saving("open:*/smaps*");
    assert_contains(info, "rdb_last_bgsave_status:ok");
    assert_lacks(info, field);
}

/* Forecasts for a mock server, whose INFO ends with `keyspace`. */
static struct outcome forecast_with(const char *keyspace) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s/socket", temp_dir());
    const int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    cr_assert_eq(bind(listener, (const struct sockaddr *)&address, sizeof address), 0);
    cr_assert_eq(listen(listener, 1), 0);
    const struct process tool = START(heapvise_path(), "forecast", "--redis", address.sun_path);
    int peer;
    poll_until((peer = accept(listener, NULL, NULL)) >= 0);
    const char *info = text("# Memory\r\nused_memory:990000\r\nmaxmemory:1000000\r\n%s", keyspace);
    dprintf(peer, "$%zu\r\n%s\r\n-ERR unknown\r\n", strlen(info), info);
    return process_wait(tool);
}

Test(readings, keys_that_info_does_not_give_are_not_zero) {
    assert_status(forecast_with("# Keyspace\r\n"), 0);
    assert_status(forecast_with("# Keyspace\r\ndb0:keys=1000,expires=0\r\n"), 1);
    for (const char *const *keyspace =
             WORDS("", "# Keyspace\r\ndb0:keys=?,expires=0\r\n", "# Keyspace\r\ndb0:size=1000\r\n",
                   "# Keyspace\r\ndb0:keys=1000\r\ndb1:keys=1,expires=1\r\n");
         *keyspace; keyspace++) {
        const struct outcome run = forecast_with(*keyspace);
        assert_status(run, 125);
        assert_contains(run.err, "its INFO");
    }
}
