/* Debian's own programs, with a stack taken on every allocation. */
#include "safety.h"

#include <arpa/inet.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

TestSuite(programs, .timeout = 120);

static json_t *clean_report(const char *path) {
    json_t *report = load_json(path);
    cr_assert(json_is_true(json_at(report, "intercepted")));
    cr_assert_eq(integer_at(report, "fault_count"), 0);
    cr_assert_gt(integer_at(report, "memory.peak"), 10000);
    cr_assert_geq(stacks_audited(), 8);
    return report;
}

/* The script runs in a fresh folder, and its output must contain `expected`. */
static void assert_same_output(const char *script, const char *expected) {
    const char *path = temp_path("report.json");
    const char *in_folder = text("cd \"$0\" && %s", script);
    const struct outcome alone = RUN("sh", "-ec", in_folder, temp_dir());
    assert_status(alone, 0);
    assert_contains(alone.out, expected);
    for (word_list allocator = USUAL_ALLOCATORS; *allocator; allocator++) {
        const struct outcome run = run_over(
            *allocator, joined(under(WALK_RULE, path), WORDS("sh", "-ec", in_folder, temp_dir())));
        assert_status(run, 0);
        cr_assert_str_eq(run.out, alone.out);
        cr_assert_str_eq(run.err, alone.err);
        clean_report(path);
    }
}

Test(programs, python_runs_threads_extensions_and_children) {
    assert_same_output(
        "PYTHONMALLOC=malloc /usr/bin/python3 -I -c '\n"
        "import ctypes, hashlib, json, subprocess, concurrent.futures as f\n"
        "work = lambda n: len(json.dumps({str(i): [i] * 9 for i in range(n)}))\n"
        "sizes = list(f.ThreadPoolExecutor(4).map(work, range(0, 4000, 500)))\n"
        "print(hashlib.sha256(str(sizes).encode()).hexdigest(), ctypes.CDLL(None).abs(-7))\n"
        "print(subprocess.check_output([\"echo\", \"child\"]))'",
        " 7\nb'child");
}

Test(programs, sqlite_builds_and_checks_a_database) {
    assert_same_output("sqlite3 db 'create table t as select value, hex(value * 7919) h "
                       "from generate_series(1, 20000); create index i on t(h); "
                       "select count(distinct h), max(h) from t; pragma integrity_check'",
                       "20000|");
}

Test(programs, git_commits_packs_and_clones) {
    assert_same_output(
        "export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1; "
        "export GIT_AUTHOR_DATE='1000000000 +0000' GIT_COMMITTER_DATE='1000000000 +0000'; "
        "git init -q -b main a; cd a; for n in 1000 2000; do seq $n >file; git add file; "
        "git -c user.name=test -c user.email=test@example.com commit -qm $n; done; "
        "git repack -qad --threads=2; git clone -q --no-local . ../b; git -C ../b log --stat",
        "1000 insertions");
}

Test(programs, a_large_cxx_program_runs) {
    assert_same_output(
        "echo 'template <int N> int f() { return N; } int g() { return f<4242>(); }' "
        "| g++ -O2 -S -o - -x c++ -",
        "4242");
}

/* Returns a connected socket, or -1. */
static int dial(int port) {
    const struct sockaddr_in address = {.sin_family = AF_INET,
                                        .sin_port = htons((uint16_t)port),
                                        .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    const int peer = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connect(peer, (const struct sockaddr *)&address, sizeof address) != 0) {
        close(peer);
        return -1;
    }
    return peer;
}

/* Sends a request on a new connection, and reads until the server closes it. */
static const char *exchange(int port, const char *request) {
    static char reply[16384];
    int peer = -1;
    poll_until((peer = dial(port)) >= 0);
    cr_assert_eq(write(peer, request, strlen(request)), (ssize_t)strlen(request));
    const ssize_t length = recv(peer, reply, sizeof reply - 1, MSG_WAITALL);
    cr_assert_geq(length, 0);
    reply[length] = '\0';
    close(peer);
    return reply;
}

static struct process start_over(const char *allocator, const char *report, word_list argv) {
    return process_start((struct command){.argv = joined(under(WALK_RULE, report), argv),
                                          .env = WORDS(text("LD_PRELOAD=%s", allocator))});
}

Test(programs, memcached_serves_from_threads_as_another_user) {
    const char *path = temp_path("report.json");
    for (word_list allocator = USUAL_ALLOCATORS; *allocator; allocator++) {
        const int port = free_port();
        const struct process server =
            start_over(*allocator, path,
                       WORDS("memcached", "-l", "127.0.0.1", "-p", text("%d", port), "-t", "4",
                             "-u", "nobody"));
        for (int i = 100; i < 200; i++) {
            const char *request = text("set k%d 0 0 3\r\n%d\r\nget k%d\r\nquit\r\n", i, i, i);
            cr_assert_str_eq(exchange(port, request),
                             text("STORED\r\nVALUE k%d 0 3\r\n%d\r\nEND\r\n", i, i));
        }
        const char *stats = exchange(port, "stats\r\nquit\r\n");
        assert_contains(stats, "STAT curr_items 100\r");
        const int pid = atoi(stats + strlen("STAT pid "));
        assert_lacks(read_file(text("/proc/%d/status", pid)), "Uid:\t0\t");
        assert_status(process_stop(server, SIGTERM), 0);
        cr_assert_gt(integer_at(clean_report(path), "memory.peak"), 1 << 20);
    }
}

Test(programs, nginx_serves_from_workers_across_a_reload) {
    static const char configuration[] =
        "daemon off; worker_processes 2; pid pid; error_log stderr; events {}\n"
        "http { access_log off; client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t;\n"
        "  uwsgi_temp_path t; scgi_temp_path t;\n"
        "  server { listen 127.0.0.1:%d; location ~ ^/(.+)$ { return 200 \"%s $1\"; } } }\n";
    const char *path = temp_path("report.json");
    for (word_list allocator = USUAL_ALLOCATORS; *allocator; allocator++) {
        const int port = free_port();
        const char *folder = temp_dir();
        const char *file = text("%s/nginx.conf", folder);
        write_file(file, text(configuration, port, "first"));
        const struct process server =
            start_over(*allocator, path, WORDS("nginx", "-p", folder, "-c", file));
        for (int i = 0; i < 50; i++) {
            assert_contains(exchange(port, text("GET /%d HTTP/1.0\r\n\r\n", i)),
                            text("\r\n\r\nfirst %d", i));
        }
        write_file(file, text(configuration, port, "second"));
        kill(server.pid, SIGHUP);
        poll_until(strstr(exchange(port, "GET /page HTTP/1.0\r\n\r\n"), "second page"));
        const struct outcome ended = process_stop(server, SIGTERM);
        assert_status(ended, 0);
        assert_lacks(ended.err, "exited on signal");
        cr_assert_eq(integer_at(clean_report(path), "process_count"), 5);
    }
}

RedisTest(programs, redis_holds_saves_and_reloads_the_same_data) {
    const char *path = temp_path("report.json");
    const char *digests[2];
    for (int shimmed = 0; shimmed < 2; shimmed++) {
        const struct server redis = redis_start(shimmed ? under(WALK_RULE, path) : NULL, NULL);
        server_send(redis, "DEBUG POPULATE 20000");
        cr_assert_eq(server_send(redis, "EVAL %s 0",
                                 "for i = 1, 1000 do redis.call('zadd', 'z', i, i) end "
                                 "return redis.call('zcard', 'z')")
                         ->integer,
                     1000);
        server_send(redis, "BGSAVE");
        poll_until(server_info(redis, "rdb_changes_since_last_save") == 0);
        cr_assert_str_eq(server_send(redis, "DEBUG RELOAD NOSAVE")->str, "OK");
        cr_assert_eq(server_send(redis, "DBSIZE")->integer, 20001);
        digests[shimmed] = text("%s", server_send(redis, "DEBUG DIGEST")->str);
        assert_status(process_stop(redis.process, SIGTERM), 0);
    }
    cr_assert_str_eq(digests[0], digests[1]);
    cr_assert_eq(integer_at(clean_report(path), "fork_count"), REDIS_START_FORKS + 1);
}

/* Once keys fill a table of 512 KiB, the next one asks for 1 MiB. */
RedisTest(programs, a_rule_stops_redis_at_its_table_growth_and_nowhere_else) {
    const char *path = temp_path("report.json");
    const long full = redis_capacity(512 << 10);
    const char *rule = "call:calloc,size:1mb..,in:setGenericCommand";
    const struct server redis =
        redis_start(joined(WORDS("prlimit", "--core=0"), under(rule, path)), NULL);
    /* This asks calloc for as much, but not under SET. */
    cr_assert_str_eq(server_send(redis, "DEBUG POPULATE 70000")->str, "OK");
    server_send(redis, "FLUSHALL");
    cr_assert_eq(server_send(redis, "SETRANGE large 4000000 x")->integer, 4000001);
    /* One short of full, since the timer of Redis 8 and Valkey would grow a full table itself. */
    server_send(redis, "EVAL %s 0", text("for i = 3, %ld do redis.call('set', i, i) end", full));
    cr_assert_eq(server_send(redis, "DBSIZE")->integer, full - 1);

    RUN("redis-cli", "-s", redis.socket, "EVAL",
        "redis.call('set', 'a', 1) redis.call('set', 'b', 1)", "0");
    const struct outcome ended = process_wait(redis.process);
    cr_assert_neq(ended.status, 0);
    assert_contains(ended.out, "Out Of Memory allocating 1048576 bytes");
    json_t *report = load_json(path);
    cr_assert_eq(integer_at(report, "fault_count"), 1);
    cr_assert_eq(integer_at(report, "faults.0.size"), 1 << 20);
    const char *adder = redis_kind() == VALKEY ? "hashtableAddOrFind" : "dictAddRaw";
    cr_assert(stack_has(json_at(report, "faults.0.stack"), adder));
    cr_assert(stack_has(json_at(report, "faults.0.stack"), "setGenericCommand"));
}
