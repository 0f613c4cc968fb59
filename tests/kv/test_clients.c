/* What client libraries need on their default settings: HELLO, transactions and BGSAVE SCHEDULE. */
#include "kv.h"

TestSuite(clients, .timeout = 120);

Test(clients, redis_py_works_on_its_default_settings) {
    const struct server kv = kv_start(NULL);
    /* Debian's package is for Debian's own interpreter, which may not be the first on PATH. */
    const struct outcome run =
        RUN("/usr/bin/python3", "-I", "-c",
            "import redis, sys\n"
            "r = redis.Redis(unix_socket_path=sys.argv[1])\n"
            "print(r.ping(), r.set('a', 1, ex=99), r.get('a'), r.get('b'), r.ttl('a') > 0)\n"
            "print(r.pipeline().set('b', 2).get('b').delete('a').dbsize().execute())\n"
            "try: r.pipeline().set('c', 3).lpush('list', 1).execute()\n"
            "except redis.ResponseError: print('refused', r.exists('c'))\n"
            "print(list(r.scan_iter()), r.config_get('maxmemory'), r.info()['db0']['keys'])\n"
            "print(r.bgsave(), r.flushall())\n"
            "r.shutdown(nosave=True)\n",
            kv.socket);
    assert_status(run, 0);
    cr_assert_str_eq(run.out, "True True b'1' None True\n[True, b'2', 1, 1]\nrefused 0\n"
                              "[b'b'] {'maxmemory': '0'} 1\nTrue True\n");
    assert_status(process_wait(kv.process), 0);
}

Test(clients, hello_chooses_the_form_of_nulls_and_maps) {
    const struct server kv = kv_start(NULL);
    const char *in_3 = kv_exchange(kv, "HELLO 3\nHELLO 4\nGET a\nCONFIG GET maxmemory\n"
                                       "MULTI\nGET a\nEXEC\nHELLO\n");
    assert_contains(in_3, "%7\r\n$6\r\nserver\r\n$11\r\nheapvise-kv\r\n");
    assert_contains(in_3, "$5\r\nproto\r\n:3\r\n");
    assert_contains(in_3,
                    "*0\r\n-NOPROTO unsupported protocol version\r\n_\r\n"
                    "%1\r\n$9\r\nmaxmemory\r\n$1\r\n0\r\n+OK\r\n+QUEUED\r\n*1\r\n_\r\n%7\r\n");
    assert_contains(kv_exchange(kv, "HELLO 3\nHELLO 2\nGET a\n"), "*0\r\n$-1\r\n");
    assert_error(kv, "takes only a version", "HELLO 3 AUTH default secret");
    assert_reply(kv, "(nil)", "GET a");
    cr_assert_eq(server_send(kv, "HELLO")->elements, 14);
}

RedisTest(clients, transactions_get_the_replies_that_redis_gives) {
    const char *requests = "EXEC\nDISCARD\nMULTI\nEXEC\nMULTI\nSET a 1\nDISCARD\nGET a\n"
                           "MULTI\nSET a 1\nEXPIRE a x\nGET a\nSCAN 0\nEXEC\n"
                           "MULTI\nSET a 2\nGET\nSET b 2\nEXEC\nGET a\nMULTI\nSET c 1\nQUIT\n";
    const struct server kv = kv_start(NULL);
    cr_assert_str_eq(kv_exchange(kv, requests), kv_exchange(redis_start(NULL, NULL), requests));
    assert_reply(kv, "1", "DBSIZE");
    assert_contains(kv_exchange(kv, "MULTI\nSHUTDOWN\nEXEC\n"), "transaction\r\n-EXECABORT");
    assert_error(kv, "syntax", "BGSAVE NOW");
}

Test(clients, a_transaction_over_the_budget_writes_nothing) {
    const struct server kv = kv_start(NULL);
    assert_reply(kv, "OK", "MULTI");
    assert_reply(kv, "QUEUED", "SET a 1");
    assert_contains(kv_exchange(kv, "CONFIG SET maxmemory 1\nMULTI\nSET b 1\nEXEC\n"),
                    "'maxmemory'.\r\n-EXECABORT");
    assert_error(kv, "EXECABORT Transaction discarded because of: OOM", "EXEC");
    assert_reply(kv, "0", "DBSIZE");
}

/* The replies outgrow the connection's built-in room, and a long one comes before the writes. */
Test(clients, whichever_allocation_fails_exec_tells_the_truth_about_each_write) {
    enum {
        WRITES = 500
    };
    const struct server kv = kv_start_under_shim(temp_dir(), NULL);
    int aborted = 0;
    int replaced = 0;
    for (int n = 1; n <= 8; n++) {
        shim_set("fail=off");
        assert_reply(kv, "OK", "FLUSHALL");
        assert_reply(kv, "OK", "DEBUG POPULATE 1 long 18000");
        shim_set(text("fail=size:16k..,after:%d", n - 1));
        assert_reply(kv, "OK", "MULTI");
        server_send(kv, "GET long:0");
        for (int i = 0; i < WRITES; i++) {
            server_send(kv, "SET key:%d value", i);
        }
        const redisReply *reply = server_send(kv, "EXEC");
        long long acknowledged = 0;
        if (reply->type == REDIS_REPLY_ERROR) {
            assert_contains(reply->str, "EXECABORT");
            aborted++;
        } else {
            cr_assert_eq(reply->elements, WRITES + 1);
            replaced += reply->element[0]->type == REDIS_REPLY_ERROR;
            for (size_t i = 1; i <= WRITES; i++) {
                acknowledged += reply->element[i]->type == REDIS_REPLY_STATUS;
            }
            cr_assert_eq(acknowledged, WRITES);
        }
        cr_assert_eq(server_send(kv, "DBSIZE")->integer, acknowledged + 1);
    }
    cr_assert(aborted >= 3 && replaced >= 1, "%d aborted, %d replaced", aborted, replaced);
}
