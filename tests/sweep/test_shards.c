/* --shard, and merging with `heapvise report`. */
#include "sweeps.h"

TestSuite(shards, .timeout = 240);

#define REPORT(...) RUN(heapvise_path(), "report", __VA_ARGS__)

/* Leaves out what varies from run to run: times, and the program's last words. */
static json_t *findings(json_t *document) {
    json_t *sites = json_at(document, "sites");
    for (size_t i = 0; i < json_array_size(sites); i++) {
        json_object_del(json_array_get(sites, i), "seconds");
        json_object_del(json_array_get(sites, i), "detail");
    }
    return sites;
}

static void assert_shards_match_one_run(const char *program) {
    const char *script =
        text("heapvise sweep --timeout 60s --json whole.json -- %s\n"
             "parallel -q heapvise sweep --timeout 60s --shard {}/3 --json shard{}.json -- %s "
             "::: 1 2 3\n"
             "heapvise report shard3.json shard1.json shard2.json --format json >merged.json",
             program, program);
    const char *folder = temp_dir();
    const struct outcome run = run_command(
        (struct command){.argv = WORDS("sh", "-c", text("PATH=\"$0:$1:$PATH\"\n%s", script),
                                       build_path("bin"), build_path("tests/hosts")),
                         .env = WORDS(text("HOME=%s", folder), text("XML=%s", xml_file(3))),
                         .directory = folder,
                         .deadline = 200});
    cr_assert_leq(run.status, 1, "%s", run.err);
    json_t *whole = findings(load_json(text("%s/whole.json", folder)));
    json_t *merged = findings(load_json(text("%s/merged.json", folder)));
    json_t *part = json_at(load_json(text("%s/shard1.json", folder)), "sites");
    cr_assert_lt(json_array_size(part), json_array_size(whole));
    cr_assert_eq(json_array_size(merged), json_array_size(whole));
    for (size_t i = 0; i < json_array_size(whole); i++) {
        const json_t *expected = json_array_get(whole, i);
        const json_t *actual = json_array_get(merged, i);
        cr_assert(json_equal(expected, actual), "sites[%zu] differs:\n%s\n%s", i,
                  json_dumps(expected, 0), json_dumps(actual, 0));
    }
    cr_assert_str_neq(string_at(json_array_get(whole, json_array_size(whole) - 1), "after"), "");
}

Test(shards, under_gnu_parallel_they_find_the_planted_bugs_of_one_run) {
    assert_shards_match_one_run("planted gives_up does_without repeats keeps unchecked "
                                "unchecked_again leaks frees_twice drops_output "
                                "breaks_on_error_path");
}

Test(shards, under_gnu_parallel_they_choose_the_same_error_paths_in_xmllint) {
    assert_shards_match_one_run("xmllint --noout \"$XML\"");
}

#define SHARD(part, ...) SWEEP("--shard", part, __VA_ARGS__, "unchecked", "leaks").path

Test(shards, a_merge_notices_missing_repeated_and_mismatched_shards) {
    const char *first = SHARD("1/2", PLANTED);
    const char *second = SHARD("2/2", PLANTED);
    const struct outcome both = REPORT(second, first);
    assert_status(both, 1);
    assert_contains(both.out, "1 crash, 1 leak, 1 handled\nFAILED: 2 findings");

    assert_refused(REPORT(first), "shard 2 of 2 is missing");
    assert_refused(REPORT(first, second, first), "shard 1/2 is given twice");
    assert_refused(REPORT(first, SHARD("2/3", PLANTED)), "number of shards");
    assert_refused(REPORT(first, SHARD("2/2", "--once", PLANTED)), "--once");
    assert_refused(REPORT(first, SHARD("2/2", "--fail", "size:40", PLANTED)), "selectors");
    assert_refused(REPORT(first, SHARD("2/2", PLANTED, "keeps")), "command");

    const char *run = temp_path("run.json");
    assert_status(RUN(heapvise_path(), "run", "--json", run, "--", "true"), 0);
    assert_refused(REPORT(first, run), "not the JSON of a sweep");
    assert_refused(REPORT(run, first), "not the JSON of a sweep");
    assert_refused(REPORT(first, second, "--watch"), "--watch");
}

Test(shards, a_merge_notices_another_build) {
    const char *program = temp_path("program");
    assert_status(RUN("cp", host_path("planted"), program), 0);
    const char *first = SHARD("1/2", "--", program);
    assert_status(RUN("cp", "/bin/echo", program), 0);
    assert_refused(REPORT(first, SHARD("2/2", "--", program)), "build of the program");
}

Test(shards, a_saved_sweep_reads_as_it_did_live) {
    const struct swept swept = SWEEP(PLANTED, "unchecked", "leaks");
    const struct outcome saved = REPORT(swept.path);
    assert_status(saved, 1);
    cr_assert_str_eq(saved.out, swept.run.out);
}

Test(shards, a_stored_sweep_of_the_first_format_opens_whole) {
    const char *path = source_path("tests/sweep/format-1.json");
    const struct outcome shown = REPORT(path);
    assert_status(shown, 1);
    assert_contains(shown.out, "on the error path of site 4213388d80c0dd4b");
    assert_contains(shown.out, "40 B in 1 block beyond the fault-free run");
    assert_contains(shown.out, "2 crash, 1 leak, 1 wrong, 3 handled; 1 accepted");
    cr_assert(json_equal(parse_json(REPORT(path, "--format", "json").out), load_json(path)));
}

Test(shards, a_file_with_only_the_fixed_fields_opens_and_a_damaged_one_is_refused) {
    const char *path = temp_path("sweep.json");
    write_file(path, "{\"format\": 1, \"sites\": [{\"site\": \"00000000000000aa\", \"outcome\": "
                     "\"crash\", \"stack\": [{\"function\": \"f\"}], \"replay\": \"again\"}]}");
    const struct outcome run = REPORT(path);
    assert_status(run, 1);
    assert_contains(run.out, "replay: again");

    write_file(path, "{\"format\": 1, \"sites\": [{\"outcome\": \"fine\"}]}");
    assert_refused(REPORT(path), "sites[0]: unknown outcome");
    write_file(path, "{\"format\": 2, \"sites\": []}");
    assert_refused(REPORT(path), "newer heapvise");
}

Test(shards, no_two_junit_cases_share_a_name) {
    const char *junit = temp_path("junit.xml");
    const char *query = "count(//testcase) > 80 and "
                        "not(//testcase[@name = preceding-sibling::testcase/@name])";
    SWEEP("--junit", junit, "--", "xmllint", "--noout", xml_file(3));
    assert_contains(RUN("xmllint", "--xpath", query, junit).out, "true");
}
