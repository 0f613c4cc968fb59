/* Following a server that daemonises. */
#include "scenarios.h"

#include <signal.h>
#include <stdlib.h>

TestSuite(daemons, .timeout = 120);

static const char *start_daemon(const char *how) {
    return text("start '%s' $DIR/socket %s\n", host_path("daemon"), how);
}

Test(daemons, a_daemon_is_the_program_however_it_detaches) {
    for (const char *const *how =
             WORDS("once", "once slowly", "twice slowly", "once attached slowly");
         *how; how++) {
        const char *start = text("%sconnect $SOCKET line\n", start_daemon(*how));
        assert_passes(text("%slet first = PID\nsend pid\nexpect reply == first\n"
                           "send grow\nexpect shim.used >= 8mb\n"
                           "set fail=size:8mb\nsend grow\nexpect reply == 'no memory'\n"
                           "send exit\nexpect exit == 3\nexpect shim.peak >= 8mb\n"
                           "%skill USR1\nexpect exit == 138\n"
                           "%sstop\nexpect exit == 143\n",
                           start, start, start));
    }
}

Test(daemons, a_daemons_death_is_noticed) {
    assert_passes(text("%sexpect exit == 7\n", start_daemon("twice slowly doomed")));
    assert_fails(
        text("%sconnect $SOCKET\nsh kill -SEGV $PID; sleep 600\n" PASSING, start_daemon("twice")),
        3, "daemon was killed by SIGSEGV");
}

Test(daemons, a_child_that_is_left_behind_is_not_always_a_daemon) {
    assert_passes("start sh -c 'sleep 600 & echo up'\nwait log contains up\nexpect exit == 0\n");
    assert_passes(text("%sexpect exit == 0\nsh test -S \"$SOCKET\"\n", start_daemon("once")));
    assert_passes("start sh -c 'trap \"exit 0\" TERM; setsid sleep 600 & echo up; wait'\n"
                  "wait log contains up\nstop\nexpect exit == 0\n");
    /* These may end during the `start` or during the `connect`, so the line is not checked. */
    assert_contains(
        TEST(save("sh setsid sleep 600 &\nset child=on\nstart true\nconnect $PORT\n" PASSING)).out,
        "true exited with status 0, which no step expects");
    assert_contains(
        TEST(save("start sh -c 'setsid sleep 600 & exit 1'\nconnect $PORT\n" PASSING)).out,
        "sh exited with status 1, which no step expects");
}

RedisTest(daemons, redis_may_daemonise) {
    const char *start = "start redis-server --port 0 --unixsocket $SOCKET --dir $DIR --save '' "
                        "--daemonize yes --pidfile $DIR/pid" NO_CRASH_LOG "\n";
    assert_passes(text("%sexpect info.process_id == PID\nlet before = shim.used\n"
                       "fill 100 size=20k\nexpect shim.used > before + 1mb\n"
                       "stop\nexpect exit == 0\nsh test ! -e \"$DIR/pid\"\n"
                       "%sset fail=size:256k..\nfill 100000\nexpect exit == " REDIS_OOM_STATUS "\n",
                       start, start));
}

Test(daemons, memcached_may_daemonise_and_is_gone_afterwards) {
    const char *pid = temp_path("pid");
    assert_passes(text("start memcached -d -u root -s $SOCKET\nexpect info.pid == PID\n"
                       "sh echo $PID > '%s'\n",
                       pid));
    cr_assert_neq(kill((pid_t)strtol(read_file(pid), NULL, 10), 0), 0);
}

Test(daemons, a_sweep_fails_a_daemons_sites) {
    const char *path = save(text("%sconnect $SOCKET line\nsend a\nsweep\nsend grow\n"
                                 "expect reply == grown\n",
                                 start_daemon("twice")));
    const struct outcome run = HEAPVISE("sweep", path);
    assert_status(run, 1);
    assert_contains(run.out, "but it was \"no memory\"");
    assert_contains(run.out, "1 finding");
}

Test(daemons, nginx_may_daemonise_and_reload) {
    assert_passes(
        text("sh sed \"s/@PORT@/$PORT/; /^daemon/d; s/log stderr/log log/\" '%s' > \"$DIR/conf\"\n"
             "start nginx -p $DIR -c $DIR/conf\nconnect $PORT\n"
             "wait sh grep -x $PID \"$DIR/nginx.pid\"\n"
             "kill HUP\nwait sh grep reconfiguring \"$DIR/log\"\n"
             "stop\nexpect exit == 0\nsh test ! -e \"$DIR/nginx.pid\"\n",
             source_path("tools/scenarios/nginx/nginx.conf")));
}
