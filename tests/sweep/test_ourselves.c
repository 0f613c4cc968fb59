/* Our own programs survive the failure of each of their allocations. */
#include "sweeps.h"

TestSuite(ourselves, .timeout = 240);

/* A worker's crash would reach the sweep only as the tool's own error message. */
static void assert_survives(struct swept swept, size_t sites_least) {
    for (const char *const *outcome = WORDS("crash", "abort", "hang", "leak"); *outcome;
         outcome++) {
        cr_assert_eq(count_sites(swept, *outcome, NULL), 0, "%s", swept.run.out);
    }
    cr_assert_geq(count_sites(swept, "handled", NULL), sites_least, "%s", swept.run.out);
    assert_lacks(read_file(swept.path), "a worker was killed");
}

Test(ourselves, the_test_server_survives) {
    assert_survives(SWEEP(source_path("tests/sweep/workout.scenario")), 20);
}

#define TOOL "--", heapvise_path()
#define FAULTY_RUN "--fail", "size:40", PLANTED, "does_without", "keeps"

Test(ourselves, run_survives) {
    assert_survives(SWEEP("--fail", "exe:heapvise", TOOL, "run", "--json", "/dev/null", "--html",
                          "/dev/stderr", "--", "true"),
                    30);
}

Test(ourselves, naming_frames_survives) {
    assert_survives(
        SWEEP("--fail", "in:append_answer,not-in:debuginfo_serve", TOOL, "run", FAULTY_RUN), 10);
}

Test(ourselves, a_crash_in_libdw_costs_only_names) {
    const struct outcome run = RUN(heapvise_path(), "run", "--quiet", "--fail",
                                   "in:debuginfo_serve", TOOL, "run", FAULTY_RUN);
    assert_status(run, 3);
    assert_contains(run.err, "some frames have no name");
    assert_contains(run.err, "at planted+0x");
    /* The sweep rightly finds libdw's own crashes, in the child that reads debug information. */
    json_t *sites =
        json_at(load_json(SWEEP("--fail", "in:dwfl_module_addrdie", TOOL, "run", FAULTY_RUN).path),
                "sites");
    cr_assert_geq(json_array_size(sites), 3);
    for (size_t i = 0; i < json_array_size(sites); i++) {
        json_t *site = json_array_get(sites, i);
        const char *cause = string_at(site, "detail");
        cr_assert(
            strcmp(string_at(site, "outcome"), "handled") == 0 ||
                (strstr(cause, "a child, heapvise, was killed") && strstr(cause, "exit status 3")),
            "%s", cause);
    }
}

Test(ourselves, report_survives_in_each_format) {
    const char *saved = temp_path("run.json");
    assert_status(RUN(heapvise_path(), "run", "--json", saved, "--profile", "--fail", "nth:1",
                      PLANTED, "does_without", "keeps"),
                  0);
    assert_survives(SWEEP(TOOL, "report", saved), 30);
    /* Every format loads the file in the same way. */
    for (const char *const *format = WORDS("json", "html", "folded-peak"); *format; format++) {
        assert_survives(
            SWEEP("--fail", "not-in:report_load", TOOL, "report", saved, "--format", *format), 1);
    }
}

Test(ourselves, merging_survives) {
    const char *first = SWEEP("--shard", "1/2", PLANTED, "leaks", "breaks_on_error_path").path;
    const char *second = SWEEP("--shard", "2/2", PLANTED, "leaks", "breaks_on_error_path").path;
    assert_survives(
        SWEEP("--fail", "not-in:json_file_load", TOOL, "report", first, second, "--format", "html"),
        5);
}

Test(ourselves, forecast_survives) {
    const int port = free_port();
    const struct server redis =
        redis_start(NULL, WORDS("--bind", "127.0.0.1", "--port", text("%d", port)));
    server_send(redis, "DEBUG POPULATE 1000");
    assert_survives(SWEEP(TOOL, "forecast", "--redis", redis.socket, "--maxmemory=1g"), 10);
    server_send(redis, "CONFIG SET requirepass secret");
    assert_survives(sweep((struct command){.argv = WORDS(TOOL, "forecast", "--redis",
                                                         text("127.0.0.1:%d", port),
                                                         "--maxmemory=1g", "--format=json"),
                                           .env = WORDS("REDISCLI_AUTH=secret")}),
                    20);
}

Test(ourselves, test_survives) {
    const char *path = temp_path("unmet.scenario");
    write_file(path, "let KEYS = 2 + 3\n"
                     "start heapvise-kv --unixsocket $SOCKET\n"
                     "set maxmemory=64mb\n"
                     "fill $KEYS\n"
                     "sh echo hello\n"
                     "wait info.evicted_keys == 0\n"
                     "send DBSIZE\n"
                     "expect reply == 6\n");
    assert_survives(SWEEP("--fail", "exe:heapvise", TOOL, "test", "--junit", "/dev/null", path),
                    50);
}

/* Each of these runs is a whole sweep, so one shard stands for all. */
Test(ourselves, sweep_survives) {
    assert_survives(SWEEP("--shard", "1/30", "--fail", "exe:heapvise,not-in:debuginfo_serve", TOOL,
                          "sweep", "--jobs", "1", "--junit", "/dev/null", PLANTED, "leaks"),
                    5);
}
