/* The steps for servers that read a configuration file, or have a client of their own.
 */
#include "scenarios.h"

TestSuite(any_server, .timeout = 120);

#if ON_DEBIAN_11
#define WHO_AM_I "CLIENT LIST" /* there is one client */
#else
#define WHO_AM_I "CLIENT INFO"
#endif

Test(any_server, connect_chooses_the_address) {
    assert_passes(
        "start redis-server --unixsocket $SOCKET --port $PORT --bind 127.0.0.1 --save ''\n"
        "send " WHO_AM_I "\nexpect reply contains $SOCKET\n"
        "connect $PORT resp\nsend QUIT\nsend " WHO_AM_I "\nexpect reply contains 127.0.0.1\n"
        "connect $DIR/socket\nsend " WHO_AM_I "\nexpect reply contains $SOCKET\n");
}

Test(any_server, with_both_named_the_socket_is_used_though_the_port_opens_first) {
    assert_passes(
        text("start sh -c '$0 --port $2 & until redis-cli -p $2 SET on port; do sleep 0.01; "
             "done; exec $0 --unixsocket $1' '%s' $SOCKET $PORT\n"
             "send GET on\nexpect reply == (nil)\n",
             kv_path()));
}

Test(any_server, connect_reaches_only_what_is_the_runs_own) {
    static const char *const cases[][2] = {
        {"connect", "expected `connect $SOCKET|$PORT"},
        {"connect nowhere", "expected `connect $SOCKET|$PORT"},
        {"connect $PORT resp more", "expected `connect $SOCKET|$PORT"},
        {"connect $PORT http", "expected resp, memcached or line, not 'http'"},
        {"connect $PORT line\nfill 1", "a line protocol has no `fill`"},
        {"connect $PORT line\nexpect info.a == 1", "a line protocol has no `fill`"},
        {"stop\nconnect $PORT", "needs a running program"},
        {"wait\u00a0sh true", "there is a no-break space in 'wait"},
        {"wait sh", "expected `wait sh COMMAND`"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        assert_refused(TEST(save(text(START_KV "%s\n" PASSING, cases[i][0]))), 125, cases[i][1]);
    }
    assert_fails(START_KV "connect ${DIR}x/socket\n" PASSING, 2, "or a socket in $DIR, not");
    assert_contains(TEST(save("start sh -c 'exit 4'\nconnect $PORT\n" PASSING)).out,
                    "exited with status 4");
    assert_passes("start sh -c 'exit 4'\nconnect $PORT\nexpect exit == 4\n");
}

Test(any_server, wait_sh_repeats_until_the_command_succeeds) {
    assert_passes("WAIT  SH echo >> \"$DIR/n\"; wc -l < \"$DIR/n\" | grep 3 # it's the third\n"
                  "expect reply == 3\n");
    assert_failed(HEAPVISE("test", "--timeout", "1s", save("wait sh echo why >&2; exit 5\n")), 1,
                  "within 1 s; the last time: the command exited with status 5\n"
                  "      the command's last output:\n        why\n");
    assert_fails(START_KV "wait sh kill -SEGV $PID; false\n", 2, "killed by SIGSEGV");
    assert_fails("let sh = 1\nwait sh == 1\nexpect sh == 2\n", 3, "actual:   1");
}

Test(any_server, here_is_the_scenarios_folder_unless_it_is_set) {
    const char *folder = text("%s/a $b", temp_dir());
    assert_status(RUN("mkdir", folder), 0);
    save_in(folder, "a", "sh echo \"$HERE\"\nexpect reply == $HERE\nexpect $HERE == ''\n");
    struct command command = {.argv = WORDS(heapvise_path(), "test", "a.scenario"),
                              .directory = folder};
    assert_failed(run_command(command), 3, text("actual:   \"%s\"", folder));
    command.env = WORDS("HERE=there");
    assert_failed(run_command(command), 3, "actual:   \"there\"");
    assert_passes("sh echo HERE\nexpect reply == HERE\n"
                  "let HERE = 'mine'\nsh echo $HERE\nexpect reply == mine\n");
}

Test(any_server, not_contains_is_the_opposite_of_contains) {
    assert_fails("sh echo one two\nwait reply !CONTAINS three\nexpect reply !contains 'e t'\n", 3,
                 "expected: !contains \"e t\"");
}

Test(any_server, not_contains_does_not_hold_for_text_whose_start_was_dropped) {
    const char *flood = "echo bad; head -c 17000000 /dev/zero | tr \\\\0 x";
    assert_fails(text("sh %s\nexpect reply !contains bad\n", flood), 2, "only the last 16 MiB");
    assert_fails(text("start sh -c '%s'\nexpect exit == 0\nexpect log !contains bad\n", flood), 3,
                 "only the last 16 MiB");
}
