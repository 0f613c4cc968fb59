/* Snapshots: the format, and that no failure costs the previous one. */
#include "kv.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

TestSuite(snapshot, .timeout = 90);

static const char *fixture(void) {
    return source_path("tests/kv/format-1.resp");
}

static const char *dump_in(const char *dir) {
    return text("%s/dump.resp", dir);
}

static void assert_holds_the_fixture(struct server server) {
    assert_reply(server, "value", "GET plain");
    assert_reply(server, "-1", "TTL plain");
    assert_reply(server, "", "GET %s", "");
    const redisReply *binary = server_send(server, "GET %b", "b\0\r\n", (size_t)4);
    cr_assert(binary->len == 3 && memcmp(binary->str, "\377\0\n", 3) == 0);
    const long long expiry = server_send(server, "TTL lasting")->integer + time(NULL);
    cr_assert_lt(llabs(expiry - 32503680000), 60);
    assert_reply(server, "0", "EXISTS expired");
    assert_reply(server, "4", "DBSIZE");
}

Test(snapshot, format_1_loads_and_what_is_saved_from_it_pipes_into_redis) {
    const char *dir = temp_dir();
    assert_status(RUN("cp", fixture(), dump_in(dir)), 0);
    const struct server kv = kv_start_in(dir, NULL, NULL);
    assert_holds_the_fixture(kv);
    cr_assert(kv_bgsave(kv));
    cr_assert_gt(server_info(kv, "rdb_last_cow_size"), 0);

    const struct server redis = redis_start(NULL, NULL);
    assert_contains(
        RUN("sh", "-c", "redis-cli -s \"$0\" --pipe <\"$1\"", redis.socket, dump_in(dir)).out,
        "errors: 0, replies: 6");
    assert_holds_the_fixture(redis);
}

static const char ONE_KEY[] =
    "*2\r\n$4\r\nECHO\r\n$30\r\nheapvise-kv snapshot, format 1\r\n"
    "*5\r\n$3\r\nSET\r\n$1\r\na\r\n$1\r\n1\r\n$4\r\nPXAT\r\n$14\r\n32503680000000\r\n"
    "*2\r\n$4\r\nECHO\r\n$34\r\nheapvise-kv snapshot ends, keys: 1\r\n";

Test(snapshot, shutdown_writes_format_1_unless_told_not_to) {
    const char *dir = temp_dir();
    struct server kv = kv_start_in(dir, NULL, NULL);
    assert_reply(kv, "OK", "SET a 1 PXAT 32503680000000");
    kv_shutdown(kv, "");
    cr_assert_str_eq(read_file(dump_in(dir)), ONE_KEY);

    kv = kv_start_in(dir, NULL, NULL);
    assert_reply(kv, "1", "DEL a");
    kv_shutdown(kv, "NOSAVE");
    cr_assert_str_eq(read_file(dump_in(dir)), ONE_KEY);
    cr_assert_str_eq(RUN("ls", dir).out, "dump.resp\n");
}

Test(snapshot, sigterm_saves_only_when_a_folder_was_given) {
    const char *dir = temp_dir();
    const char *socket = temp_path("socket");
    struct server kv =
        server_start(socket, (struct command){.argv = WORDS(kv_path(), "--unixsocket", socket),
                                              .directory = dir});
    assert_status(process_stop(kv.process, SIGTERM), 0);
    cr_assert_str_empty(RUN("ls", dir).out);

    kv = kv_start_in(dir, NULL, NULL);
    assert_reply(kv, "OK", "SET a 1 PXAT 32503680000000");
    assert_status(process_stop(kv.process, SIGTERM), 0);
    cr_assert_str_eq(read_file(dump_in(dir)), ONE_KEY);
}

static void assert_refused(const char *dir, const char *content, const char *cause) {
    write_file(dump_in(dir), content);
    const struct outcome run = RUN(kv_path(), "--unixsocket", temp_path("socket"), "--dir", dir);
    assert_status(run, 1);
    assert_contains(run.err, dump_in(dir));
    assert_contains(run.err, cause);
    cr_assert_str_eq(read_file(dump_in(dir)), content);
}

static const char *one_key_with(const char *old, const char *replacement) {
    const char *at = strstr(ONE_KEY, old);
    return text("%.*s%s%s", (int)(at - ONE_KEY), ONE_KEY, replacement, at + strlen(old));
}

Test(snapshot, a_file_cut_at_any_byte_is_refused_and_kept) {
    const char *dir = temp_dir();
    for (int length = 0; length < (int)strlen(ONE_KEY); length++) {
        assert_refused(dir, text("%.*s", length, ONE_KEY), length ? "truncated" : "empty");
    }
}

Test(snapshot, a_foreign_or_damaged_file_is_refused_and_kept) {
    const char *dir = temp_dir();
    assert_refused(dir, "REDIS0010\372\tredis-ver", "not a heapvise-kv snapshot");
    assert_refused(dir, "*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1\r\n1\r\n", "not a heapvise-kv snapshot");
    assert_refused(dir, one_key_with("format 1", "format 2"), "newer format");
    assert_refused(dir, one_key_with("keys: 1", "keys: 2"), "damaged");
    assert_refused(dir, one_key_with("SET", "DEL"), "damaged");
    assert_refused(dir, text("%s%s", ONE_KEY, ONE_KEY), "damaged");
}

Test(snapshot, a_foreign_file_that_appears_later_is_not_overwritten) {
    const char *dir = temp_dir();
    const struct server kv = kv_start_in(dir, NULL, NULL);
    write_file(dump_in(dir), "mine");
    cr_assert_not(kv_bgsave(kv));
    assert_error(kv, "not saved", "SHUTDOWN");
    assert_contains(kv_shutdown(kv, "NOSAVE").err, "not a heapvise-kv snapshot");
    cr_assert_str_eq(read_file(dump_in(dir)), "mine");
}

Test(snapshot, one_taken_in_mid_rehash_survives_sigkill_with_every_key) {
    const char *dir = temp_dir();
    struct server kv = kv_start_in(dir, NULL, NULL);
    /* In one write, so that the timer can't finish the rehash before the fork. */
    const char *replies = kv_exchange(kv, "DEBUG POPULATE 20000\nBGSAVE\nBGSAVE\nINFO\n");
    assert_contains(replies, "already in progress");
    assert_contains(replies, "dict_rehashing:1");
    poll_until(server_info(kv, "rdb_bgsave_in_progress") == 0);
    process_stop(kv.process, SIGKILL);

    kv = kv_start_in(dir, NULL, NULL);
    assert_reply(kv, "20000", "DBSIZE");
    assert_reply(kv, "OK", "DEBUG POPULATE 20000");
    assert_reply(kv, "20000", "DBSIZE");
    assert_reply(kv, "value:19999", "GET key:19999");
}

Test(snapshot, growth_waits_for_the_child) {
    const struct server kv = kv_start(NULL);
    const char *replies =
        kv_exchange(kv, "DEBUG POPULATE 1000\nBGSAVE\nDEBUG POPULATE 4000\nINFO dict\n");
    assert_contains(replies, "dict_table_size:1024\r");
    poll_until(server_info(kv, "dict_table_size") == 8192);
}

Test(snapshot, a_failed_write_leaves_the_previous_one) {
    const char *dir = temp_dir();
    write_file(dump_in(dir), ONE_KEY);
    const struct server kv = kv_start_in(dir, NULL, NULL);
    cr_assert_eq(prlimit(kv.process.pid, RLIMIT_FSIZE, &(struct rlimit){4096, 4096}, NULL), 0);
    assert_reply(kv, "OK", "DEBUG POPULATE 1000");
    cr_assert_not(kv_bgsave(kv));
    assert_contains(kv_shutdown(kv, "NOSAVE").err, "File too large");
    cr_assert_str_eq(read_file(dump_in(dir)), ONE_KEY);
    cr_assert_str_eq(RUN("ls", dir).out, "dump.resp\n");
}

/* Starts a save, and kills its child. False if the child was too quick to be caught writing. */
static bool kill_a_writing_child(struct server kv, const char *dir) {
    write_file(dump_in(dir), ONE_KEY);
    assert_reply(kv, "Background saving started", "BGSAVE");
    const char *found = RUN("pgrep", "-P", text("%d", kv.process.pid)).out;
    const pid_t child = (pid_t)strtol(found, NULL, 10);
    const char *draft = text("%s.%d.tmp", dump_in(dir), child);
    poll_until(access(draft, F_OK) == 0 || !server_info(kv, "rdb_bgsave_in_progress"));
    struct stat file;
    const bool caught = stat(draft, &file) == 0 && kill(child, SIGKILL) == 0;
    poll_until(!server_info(kv, "rdb_bgsave_in_progress"));
    struct stat dump;
    return caught && stat(dump_in(dir), &dump) == 0 && dump.st_ino != file.st_ino;
}

Test(snapshot, a_killed_child_leaves_the_previous_one) {
    const char *dir = temp_dir();
    const struct server kv = kv_start_in(dir, NULL, NULL);
    assert_reply(kv, "OK", "DEBUG POPULATE 200000");
    poll_until(kill_a_writing_child(kv, dir));
    assert_contains(server_send(kv, "INFO")->str, "rdb_last_bgsave_status:err");
    cr_assert_str_eq(read_file(dump_in(dir)), ONE_KEY);
    cr_assert_str_eq(RUN("ls", dir).out, "dump.resp\nsocket\n");
    cr_assert(kv_bgsave(kv));
}
