/* Commands, options and connections, with hiredis and Redis's own tools as clients. */
#include "kv.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

TestSuite(commands, .timeout = 90);

Test(commands, replies_match_those_of_redis) {
    static const char *const script[] = {
        "PING",
        "PING hi",
        "ECHO hi",
        "RANDOMKEY",
        "SCAN 0",
        "GET a",
        "set a 1",
        "GET a",
        "RANDOMKEY",
        "SCAN 0",
        "SCAN 0 MATCH b* COUNT 5",
        "TTL a",
        "TTL b",
        "EXPIRE b 9",
        "EXPIRE a 100000",
        "SET a 2",
        "TTL a",
        "SET b 3 ex 100000",
        "EXISTS a b a c",
        "DBSIZE",
        "EXPIRE b -1",
        "EXISTS b",
        ON_DEBIAN_11 ? "PING" : "SET c 1 PXAT 1", /* Redis 6.0 has no PXAT */
        "GET c",
        "DEL a a b",
        "DBSIZE",
        "GET",
        "EXPIRE a x",
        "SCAN x",
        "DEBUG POPULATE 12",
        "GET key:11",
        "SET key:12 mine",
        "DEBUG POPULATE 13",
        "GET key:12",
        "DEBUG POPULATE 2 p 3",
        "GET p:1",
        "DBSIZE",
        "FLUSHALL",
        "DBSIZE",
        "CONFIG SET maxmemory 900m",
        "CONFIG GET maxmemory",
        "CONFIG SET maxmemory 900MB",
        "CONFIG GET maxmemory",
        "CONFIG SET maxmemory 5g",
        "CONFIG GET maxmemory",
        "CONFIG SET maxmemory 70000k",
        "CONFIG GET maxmemory",
        "CONFIG SET maxmemory-policy allkeys-lru",
        "CONFIG GET maxmemory-p*",
        "CONFIG GET nothing",
    };
    const struct server kv = kv_start(NULL);
    const struct server redis = redis_start(NULL, NULL);
    for (size_t i = 0; i < sizeof script / sizeof *script; i++) {
        const redisReply *reply = server_send(redis, script[i]);
        const int type = reply->type;
        const char *expected = reply_text(reply);
        reply = server_send(kv, script[i]);
        cr_assert(reply->type == type && strcmp(reply_text(reply), expected) == 0,
                  "%s gave %s, not %s", script[i], reply_text(reply), expected);
    }
}

Test(commands, wrong_commands_get_errors_and_change_nothing) {
    const struct server kv = kv_start(NULL);
    assert_error(kv, "unknown command 'a  +OK'", "%s", "a\r\n+OK");
    assert_error(kv, "unknown subcommand 'nap'", "DEBUG nap");
    assert_error(kv, "wrong number of arguments", "CONFIG");
    assert_error(kv, "syntax error", "SET a 1 EX");
    assert_error(kv, "invalid expire time", "SET a 1 PX 0");
    assert_error(kv, "invalid expire time", "SET a 1 EX 9223372036854775807");
    assert_error(kv, "syntax error", "SCAN 0 COUNT 0");
    assert_error(kv, "limits", "DEBUG POPULATE 1 p 67108865");
    assert_error(kv, "SAVE or NOSAVE", "SHUTDOWN later");
    assert_error(kv, "0 to 100", "CONFIG SET maxmemory 1gb dict-guard 101");
    assert_error(kv, "dict-max-load 'nan'", "CONFIG SET dict-max-load nan");
    assert_error(kv, "invalid maxmemory", "CONFIG SET maxmemory 99999999999999gb");
    assert_error(kv, "at start-up", "CONFIG SET dir /");
    assert_reply(kv, "maxmemory 0 dict-guard 90 dict-max-load 0", "CONFIG GET maxmemory dict-*");
    assert_reply(kv, "0", "DBSIZE");
}

Test(commands, wrong_options_are_named) {
    static const char *const cases[][3] = {
        {"--port", "65536", "1 to 65535"},
        {"--maxmemory", "12parsecs", "invalid maxmemory '12parsecs'"},
        {"--maxmemory-policy=lfu", NULL, "allkeys-lru"},
        {"--dict-guard", NULL, "needs a value"},
        {"--colour", "red", "unknown option '--colour'"},
        {"--col\nour\033[2J", NULL, "unknown option '--col?our?[2J'"},
        {"--dir", "/dev/null/none", "cannot use the folder"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const struct outcome run =
            RUN(kv_path(), "--unixsocket", temp_path("socket"), cases[i][0], cases[i][1]);
        assert_status(run, 1);
        assert_contains(run.err, cases[i][2]);
    }
    assert_contains(RUN(kv_path()).err, "nowhere to listen");
    assert_contains(RUN(kv_path(), "--help").out, "--dict-max-load LOAD");
}

Test(commands, a_live_socket_or_another_file_is_never_replaced) {
    const struct server kv = kv_start(NULL);
    assert_status(RUN(kv_path(), "--unixsocket", kv.socket, "--dir", temp_dir()), 1);
    cr_assert_str_eq(kv_exchange(kv, "PING\r\n"), "+PONG\r\n");

    write_file(temp_path("notes"), "mine");
    assert_status(RUN(kv_path(), "--unixsocket", temp_path("notes"), "--dir", temp_dir()), 1);
    cr_assert_str_eq(read_file(temp_path("notes")), "mine");
}

Test(commands, a_protocol_error_closes_only_that_client) {
    const struct server kv = kv_start(NULL);
    cr_assert_str_eq(kv_exchange(kv, "SET a 1\r\n*1\r\n$999999999\r\nSET a 2\r\n"),
                     "+OK\r\n-ERR Protocol error: invalid bulk length: the limit is 64 MiB\r\n");
    cr_assert_str_eq(kv_exchange(kv, "QUIT\r\nSET a 3\r\n"), "+OK\r\n");
    assert_reply(kv, "1", "GET a");
}

Test(commands, large_binary_values_round_trip_and_buffers_are_given_back) {
    enum {
        SIZE = 3 << 20
    };
    static char value[SIZE];
    uint64_t seed = 3;
    for (size_t i = 0; i < SIZE; i++) {
        value[i] = (char)next_random(&seed, 256);
    }
    const struct server kv = kv_start(NULL);
    const long long empty = server_info(kv, "used_memory");
    assert_reply(kv, "OK", "SET %b %b", value, (size_t)999, value, sizeof value);
    const redisReply *reply = server_send(kv, "GET %b", value, (size_t)999);
    cr_assert(reply->len == SIZE && memcmp(reply->str, value, SIZE) == 0);
    cr_assert_gt(server_info(kv, "used_memory"), empty + SIZE);
    assert_reply(kv, "OK", "FLUSHALL");
    cr_assert_eq(server_info(kv, "used_memory"), empty);
}

Test(commands, keys_expire_without_being_touched) {
    const struct server kv = kv_start(NULL);
    assert_reply(kv, "OK", "SET stays 1 EX 1000");
    for (int i = 0; i < 200; i++) {
        assert_reply(kv, "OK", "SET brief:%d 1 PX 20", i);
    }
    poll_until(server_info(kv, "expired_keys") == 200);
    assert_reply(kv, "1", "DBSIZE");
    const long long ttl = server_send(kv, "TTL stays")->integer;
    cr_assert(ttl > 900 && ttl <= 1000);
}

Test(commands, redis_cli_pipes_and_scans) {
    const struct server kv = kv_start(NULL);
    const struct outcome piped =
        RUN("sh", "-c", "seq 50000 | sed 's/.*/SET k& v/' | redis-cli -s \"$0\" --pipe", kv.socket);
    assert_contains(piped.out, "errors: 0, replies: 50000");
    const struct outcome scanned =
        RUN("sh", "-c", "redis-cli -s \"$0\" --scan --pattern 'k*7' | sort -u | wc -l", kv.socket);
    cr_assert_str_eq(scanned.out, "5000\n");
}

Test(commands, redis_benchmark_runs_over_tcp_on_loopback_only) {
    const int port = free_port();
    const struct server kv = kv_start(WORDS("--port", text("%d", port)));
    const struct outcome run = RUN("redis-benchmark", "-p", text("%d", port), "-t", "ping,set,get",
                                   "-n", "4000", "-P", "8", "-q");
    assert_status(run, 0);
    cr_assert_str_empty(run.err);
    cr_assert_geq(server_info(kv, "keyspace_hits"), 4000);
    assert_contains(RUN("cat", "/proc/net/tcp").out, text("0100007F:%04X 00000000:0000 0A", port));
}
