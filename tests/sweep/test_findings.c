/* How findings are shown, saved, accepted and replayed. */
#include "sweeps.h"

#include <signal.h>

TestSuite(findings, .timeout = 240);

Test(findings, sites_with_one_cause_are_one_finding) {
    const struct swept swept = SWEEP(PLANTED, "unchecked", "unchecked_again");
    cr_assert_eq(count_sites(swept, "crash", "unchecked"), 2);
    assert_contains(swept.run.out, "crash: in unchecked (planted.c:");
    assert_contains(swept.run.out, "[2 sites]\n  killed by SIGSEGV at address 0x0\n");
    assert_contains(swept.run.out, "    at main (");
    assert_contains(swept.run.out,
                    text("  replay: %s\n", string_at(swept.document, "sites.0.replay")));
    assert_contains(swept.run.out,
                    text("  also site %s, through ", string_at(swept.document, "sites.1.site")));
    assert_contains(swept.run.out, "FAILED: 1 finding\n");
}

Test(findings, bugs_behind_one_allocation_helper_stay_apart) {
    assert_contains(SWEEP(PLANTED, "trusts_helper").run.out, "FAILED: 2 findings\n");
}

Test(findings, fail_on_chooses_the_outcomes_that_fail) {
    const struct swept swept = SWEEP("--fail-on", "crash,hang", PLANTED, "leaks");
    assert_status(swept.run, 0);
    assert_contains(swept.run.out, "not in --fail-on");
    assert_status(SWEEP("--fail-on", "crash,leak", PLANTED, "leaks").run, 1);
    assert_status(SWEEP("--fail-on", "none", PLANTED, "unchecked").run, 0);
}

static struct swept sweep_accepting(const char *entries) {
    return SWEEP("--accept", accept_file(entries), PLANTED, "unchecked", "leaks");
}

Test(findings, accepted_sites_do_not_fail_the_sweep) {
    struct swept swept = sweep_accepting("");
    assert_contains(swept.run.out, "FAILED: 2 findings");
    const char *crash = string_at(the_site(swept, "crash", NULL), "site");

    swept = sweep_accepting(text("%s\nin:leaks crash\n", crash));
    assert_contains(swept.run.out, "; 1 accepted\nFAILED: 1 finding");
    assert_contains(swept.run.out, "matches no finding: in:leaks crash");

    swept =
        sweep_accepting(text("\xef\xbb\xbfsite:%s\r\n\r\n# known\r\n\tin:lea*\tleak # why", crash));
    assert_status(swept.run, 0);
    cr_assert_str_eq(string_at(the_site(swept, "leak", NULL), "accepted"), "in:lea* leak");
    assert_lacks(swept.run.out, "warning");
}

Test(findings, a_file_of_accepted_sites_may_be_utf_16) {
    const char *path = temp_path("accepted");
    assert_status(RUN("sh", "-c", "printf 'lib:planted\\r\\n' | iconv -t UTF-16 >\"$0\"", path), 0);
    assert_status(SWEEP("--accept", path, PLANTED, "unchecked").run, 0);
}

Test(findings, the_worst_come_first_and_their_accept_lines_pass_the_sweep) {
    const char *const *words =
        WORDS(ENDINGS, "insists", "exits_having_lost", "loses_and_misreports", "deadlocks",
              "frees_twice", "crashes_elsewhere");
    const struct swept swept = sweep((struct command){.argv = words});
    cr_assert_str_eq(headings(swept), "crash: in forgets_to_check\n"
                                      "abort: in frees_twice\n"
                                      "wrong: after a failed allocation in gets_memory\n"
                                      "hang: in deadlocks\n"
                                      "leak: memory allocated in loses_a_block\n"
                                      "abort: in insists\n"
                                      "abort: in must_get\n");
    const char *entries = "";
    for (const char *at = swept.run.out; (at = strstr(at, "\n  accept:"));) {
        at += strlen("\n  accept:");
        entries = text("%s%.*s\n", entries, (int)(strstr(at, "\n\n") - at), at);
    }
    assert_contains(entries, " at:must_get abort\n");
    const struct swept again = SWEEP("--accept", accept_file(entries), words[0], words[1], words[2],
                                     words[3], words[4], words[5], words[6], words[7]);
    assert_status(again.run, 0);
}

Test(findings, at_takes_where_a_run_ended_and_not_its_callers) {
    const char *accepted = accept_file("at:must_get\nat:main\nat:gets_memory\n");
    const struct swept swept = SWEEP("--accept", accepted, ENDINGS, "insists");
    cr_assert_str_eq(headings(swept), "abort: in insists\n");
    assert_contains(swept.run.out, "matches no finding: at:main");
    assert_status(SWEEP("--accept", accept_file("at:assert_f* abort"), ENDINGS, "insists").run, 0);
}

Test(findings, lib_means_the_same_in_a_rule_and_in_an_accept_file) {
    const char *link = temp_path("renamed");
    assert_status(RUN("ln", "-s", host_path("stripped"), link), 0);
    for (const char *const *words = WORDS("lib:libevent_loop", "lib:*/hosts/*.so", "lib:renamed");
         *words; words++) {
        const struct swept swept =
            SWEEP("--fail", *words, "--accept", accept_file(*words), "--", link);
        assert_status(swept.run, 0);
        assert_contains(swept.run.out, "5 accepted");
    }
}

Test(findings, every_outcome_is_recorded_and_must_be_accepted) {
#define BOTH "--fail", "in:gets_memory", ENDINGS, "loses_and_misreports"
    struct swept swept = SWEEP("--fail-on", "crash,abort,hang,wrong", BOTH);
    assert_status(swept.run, 1);
    json_t *site = the_site(swept, "leak", NULL);
    cr_assert(json_equal(json_at(site, "outcomes"), parse_json("[\"leak\", \"wrong\"]")));
    assert_contains(swept.run.out, "[1 site, also leak]");
    assert_status(RUN(heapvise_path(), "report", swept.path), 1);

    swept = SWEEP("--accept", accept_file("in:gets_memory wrong"), BOTH);
    cr_assert_str_eq(headings(swept), "leak: memory allocated in loses_a_block\n");
    assert_lacks(swept.run.out, "stale");
    assert_status(
        SWEEP("--accept", accept_file("in:loses_a_block leak\nin:gets_memory wrong"), BOTH).run, 0);
}

Test(findings, bugs_in_stripped_code_stay_apart_and_are_not_named_after_a_library) {
    const struct swept swept = SWEEP("--", host_path("stripped"));
    assert_contains(swept.run.out, "2 crash, 3 wrong\nFAILED: 5 findings");
    assert_lacks(headings(swept), "event_loop");
    assert_lacks(swept.run.out, "in:event_loop");
}

Test(findings, a_bug_inside_libc_is_one_finding_whoever_calls) {
    const struct swept swept = SWEEP(ENDINGS, "trusts_libc");
    assert_contains(swept.run.out, "abort: inside libc's _obstack_begin [2 sites]");
    assert_contains(swept.run.out, "FAILED: 1 finding");
    cr_assert_str_eq(headings(SWEEP(ENDINGS, "loses_a_copy")),
                     "leak: memory allocated in copy_name\n");
}

Test(findings, names_survive_a_rebuild) {
    struct swept swept[2];
    for (int i = 0; i < 2; i++) {
        const char *program = text("%s/planted", temp_dir());
        assert_status(RUN("cc", "-g", i ? "-fstack-protector-all" : "-O0",
                          source_path("tests/hosts/planted.c"), "-ldl", "-pthread", "-o", program),
                      0);
        swept[i] = SWEEP("--", program, "trusts_helper", "unchecked");
    }
    json_t *lines = json_object();
    for (int i = 0; i < 6; i++) {
        json_t *site = json_at(swept[i / 3].document, text("sites.%d", i % 3));
        json_t *line = json_at(site, "stack.1.line");
        cr_assert(i < 3 ? json_object_set(lines, string_at(site, "name"), line) == 0
                        : json_equal(json_object_get(lines, string_at(site, "name")), line));
    }
    cr_assert_eq(json_object_size(lines), 3);
    json_t *site = the_site(swept[0], NULL, "unchecked");
    assert_contains(string_at(site, "name"), "malloc in unchecked < main (");
    cr_assert_str_neq(string_at(site, "site"),
                      string_at(the_site(swept[1], NULL, "unchecked"), "site"));
}

static const char *xpath(const char *file, const char *query) {
    const struct outcome run = RUN("xmllint", "--xpath", query, file);
    assert_status(run, 0);
    return text("%.*s", (int)strcspn(run.out, "\n"), run.out);
}

Test(findings, junit_and_html_keep_hostile_text_as_text) {
    const char *junit = temp_path("junit.xml");
    const struct swept swept = SWEEP("--junit", junit, "--fail-on", "crash", PLANTED, "unchecked",
                                     "leaks", "--", "]]><script>&\001\xff");
    cr_assert_str_eq(xpath(junit, "count(//testcase)"), "3");
    cr_assert_str_eq(xpath(junit, "count(//skipped)"), "1");
    cr_assert_str_eq(xpath(junit, "string(//testcase[failure]/@name)"),
                     string_at(the_site(swept, "crash", NULL), "name"));
    cr_assert_str_eq(xpath(junit, "contains(//failure, ']]><script>&')"), "true");

    const struct outcome page = RUN(heapvise_path(), "report", swept.path, "--format", "html");
    assert_status(page, 1);
    assert_contains(page.out, "script");
    assert_lacks(page.out, "<script>");
}

/* The host prints its words and a checksum of its input before it meets the bug. */
static void assert_replays_exactly(const char *input) {
    const char *folder = text("%s/it's $(a) \"folder\"\n", temp_dir());
    assert_status(RUN("mkdir", folder), 0);
    const char *const *words =
        WORDS("sh", "-c", "cat | \"$@\"", "sh", heapvise_path(), "sweep", "--json", "sweep.json",
              PLANTED, "drops_output", "reads", "--", "", "a b", "it's", "$HOME `id` \\ !! * ~ ; #",
              "-\n\n", "\033[2J\xff%s", "é");
    struct command command = {.argv = words, .input = input, .directory = folder};
    struct swept swept = {.run = run_command(command)};
    assert_status(swept.run, 1);
    assert_lacks(swept.run.out, "\033");
    swept.document = load_json(text("%s/sweep.json", folder));
    command.argv = words + 9;
    const struct outcome plain = run_command(command);

    for (const char *const *shell = WORDS("sh", "bash"); *shell; shell++) {
        struct outcome again = replay(*shell, the_site(swept, "crash", "reads"));
        assert_status(again, 128 + SIGSEGV);
        cr_assert_str_eq(again.out, plain.out);
        again = replay(*shell, the_site(swept, "wrong", "drops_output"));
        assert_status(again, 1);
        assert_contains(again.out, strstr(plain.out, "input "));
    }
}

Test(findings, a_replay_keeps_hostile_words_and_a_short_input) {
    assert_replays_exactly("-it's 100% \\n\xff!\n\n");
}

Test(findings, a_replay_keeps_a_long_input) {
    assert_replays_exactly(text("%200000s", "!"));
}

Test(findings, a_file_on_standard_input_is_read_afresh_by_each_run) {
    const char *input = temp_path("in put");
    write_file(input, "!");
    struct swept swept = {.path = temp_path("sweep.json")};
    swept.run = RUN("sh", "-c", "\"$@\" <\"$0\"", input, heapvise_path(), "sweep", "--json",
                    swept.path, PLANTED, "reads");
    swept.document = load_json(swept.path);
    assert_status(replay("sh", the_site(swept, "crash", "reads")), 128 + SIGSEGV);
}

Test(findings, a_replay_keeps_the_settings) {
    const struct swept swept = SWEEP("--maxmemory", "1mb", "--pressure", "50%", "--fail",
                                     "over:40%", PLANTED, "unchecked", "leaks");
    assert_status(replay("sh", the_site(swept, "crash", NULL)), 128 + SIGSEGV);
    assert_contains(replay("sh", the_site(swept, "leak", NULL)).err, "FAILED: 1 finding");
}
