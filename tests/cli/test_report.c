#include "cli.h"
#include "control/control.h"

#include <stdlib.h>
#include <unistd.h>

TestSuite(report, .timeout = 120);

/* Only the fields that format 1 fixes. Every release must open this. */
static const char format_1[] =
    "{\"format\": 1, \"seed\": 7, \"exit\": {\"code\": 0, \"signal\": null},"
    " \"memory\": {\"used\": 0, \"peak\": 1536, \"pressure\": 0, \"maxmemory\": 0, \"limit\": 0},"
    " \"fault_count\": 1, \"violations\": 1, \"warnings\": [\"take care\"],"
    " \"faults\": [{\"pid\": 1, \"call\": \"calloc\", \"size\": 64, \"reason\": \"rule\","
    "   \"site\": \"9f3a\", \"stack\": [{\"function\": null, \"module\": \"/bin/m\","
    "   \"offset\": 255, \"file\": null, \"line\": null}]}],"
    " \"resizes\": [{\"pid\": 1, \"kind\": \"grow\", \"from_bytes\": 8388608,"
    "   \"to_bytes\": 16777216, \"used\": 82837504, \"maxmemory\": 104857600, \"forked\": false,"
    "   \"violation\": true, \"stack\": [{\"function\": \"zcalloc\"},"
    "   {\"function\": \"dictAddRaw\", \"module\": \"m\", \"file\": \"f.c\", \"line\": 1}]}],"
    " \"forks\": [{\"pid\": 1, \"child\": 2, \"cow_peak\": 4096}]}";

static const char *file_with(const char *content) {
    const char *path = text("%s/report.json", temp_dir());
    write_file(path, content);
    return path;
}

static struct hv_block *new_block(const char *path) {
    struct hv_error error;
    struct hv_block *block = hv_control_create(path, &(struct hv_change){0}, &error);
    cr_assert_not_null(block, "%s", error.text);
    return block;
}

Test(report, reads_format_1_and_puts_findings_first) {
    const struct outcome shown = HEAPVISE("report", file_with(format_1));
    assert_status(shown, 1);
    const char *finding =
        "heapvise: violation: table grew 8 → 16 MiB at 95% of maxmemory, in dictAddRaw\n";
    cr_assert_eq(strstr(shown.out, finding), shown.out, "%s", shown.out);
    assert_contains(shown.out, "calloc of 64 B failed by a rule, in m+0xff");
    assert_contains(shown.out, "warning: take care");
    assert_contains(shown.out, "copy-on-write peaked at 4 KiB");
    assert_contains(shown.out, "peak 1.5 KiB");
    assert_contains(shown.out, "seed 7");
}

Test(report, the_summary_the_control_file_and_saved_json_agree) {
    const char *control = temp_path("control");
    const char *saved = temp_path("report.json");
    const struct outcome run = HEAPVISE("run", "--control", control, "--json", saved, "--fail",
                                        ASK_RULE, subject("plain"), "ask", "grow");
    assert_contains(run.err, "malloc of 4.1 KiB failed by the rule size:4242");
    cr_assert_str_eq(HEAPVISE("report", control).out, run.err);
    cr_assert_str_eq(HEAPVISE("report", saved).out, run.err);
    cr_assert_str_eq(HEAPVISE("report", control, "--format", "json").out, read_file(saved));
    cr_assert_str_eq(HEAPVISE("report", "--format", "json", saved).out, read_file(saved));
    assert_status(HEAPVISE("report", saved), 0);
}

Test(report, folds_repeats) {
    const struct outcome run =
        HEAPVISE("run", "--fail", ASK_RULE, subject("plain"), "ask", "ask", "ask");
    cr_assert_eq(occurrences(run.err, "fault:"), 1, "%s", run.err);
    assert_contains(run.err, "(3 times)");
}

Test(report, colours_only_a_terminal_that_allows_it) {
    const char *path = file_with(format_1);
    const char *library = temp_path("terminal.so");
    cr_assert_eq(symlink(subject("terminal.so"), library), 0);
    const char *terminal = text("LD_PRELOAD=%s", library);
    assert_lacks(RUN("env", "NO_COLOR=", "TERM=xterm", heapvise_path(), "report", path).out,
                 "\033");
    assert_contains(
        RUN("env", terminal, "NO_COLOR=", "TERM=xterm", heapvise_path(), "report", path).out,
        "\033[1;31mviolation");
    assert_contains(
        RUN("env", terminal, "NO_COLOR=1", "TERM=xterm", heapvise_path(), "report", path).out,
        "heapvise: violation: ");
}

Test(report, odd_bytes_break_neither_json_nor_the_terminal) {
    const char *program = temp_path("a\033[2J\xff\xc2\x9b");
    const char *saved = temp_path("report.json");
    assert_status(RUN("cp", subject("plain"), program), 0);
    const struct outcome run = HEAPVISE("run", "--json", saved, "--fail", ASK_RULE, program, "ask",
                                        "\"é\n\xed\xa0\x80\xe2\x82", "");
    assert_contains(run.err, "a\\x1b[2J\xef\xbf\xbd\\xc2\\x9b exited");
    json_t *report = load_json(saved);
    cr_assert_str_eq(string_at(report, "command.2"), "\"é\n\uFFFD\uFFFD\uFFFD\uFFFD\uFFFD");
    cr_assert_str_empty(string_at(report, "command.3"));
    cr_assert_str_eq(string_at(report, "faults.0.stack.1.function"), "ask");
}

Test(report, says_what_is_wrong_with_a_file) {
    assert_refused(HEAPVISE("report", temp_path("absent")), 125, "No such file");
    assert_refused(HEAPVISE("report", temp_dir()), 125, "Is a directory");
    assert_refused(HEAPVISE("report", file_with("")), 125, "is empty");
    assert_refused(HEAPVISE("report", subject("plain")), 125, "is not text");
    assert_refused(HEAPVISE("report", file_with("one\ntwo\n")), 125, "not a heapvise report");
    assert_refused(HEAPVISE("report", file_with("[1]")), 125, "not a heapvise report");
    assert_refused(HEAPVISE("report", file_with("{\"format\": 2}")), 125, "newer heapvise");
    assert_refused(HEAPVISE("report", file_with("{\"format\": 1}")), 125, "\"memory\" is missing");
    for (int length = 1; length < 50; length += 3) {
        assert_refused(HEAPVISE("report", file_with(text("%.*s", length, format_1))), 125,
                       "truncated");
    }
}

Test(report, refuses_a_control_file_that_is_cut_short_or_of_another_release) {
    const char *path = temp_path("control");
    struct hv_block *block = new_block(path);
    block->signature.layout++;
    assert_refused(HEAPVISE("report", path), 125, "its own release");
    block->signature.layout--;
    cr_assert_eq(truncate(path, 4096), 0);
    assert_refused(HEAPVISE("report", path), 125, "truncated");
}

/* Words that are small, huge or random, so that indexes land both in and out of bounds. */
static void scribble(void *start, size_t size, unsigned *seed) {
    uint32_t *words = start;
    for (size_t i = 0; i < size / sizeof *words; i++) {
        const uint32_t choices[] = {(uint32_t)rand_r(seed) % 4, UINT32_MAX, (uint32_t)rand_r(seed)};
        words[i] = choices[rand_r(seed) % 3];
    }
}

Test(report, survives_a_program_that_scribbles_on_the_control_block) {
    for (unsigned round = 1; round <= 6; round++) {
        const char *path = temp_path(text("control-%u", round));
        struct hv_block *block = new_block(path);
        unsigned seed = round;
        scribble(&block->generation,
                 offsetof(struct hv_block, rule_log[2]) - offsetof(struct hv_block, generation),
                 &seed);
        scribble(block->faults, 8 * sizeof *block->faults, &seed);
        scribble(block->resizes, 8 * sizeof *block->resizes, &seed);
        scribble(block->forks, 8 * sizeof *block->forks, &seed);
        scribble(block->modules, 4 * sizeof *block->modules, &seed);
        scribble(block->sites, 4 * sizeof *block->sites, &seed);
        scribble(block->holdings, 8 * sizeof *block->holdings, &seed);
        scribble(block->processes, 2 * sizeof *block->processes, &seed);

        const struct outcome json = HEAPVISE("report", path, "--format", "json");
        cr_assert_leq(json.status, 1, "round %u: status %d: %s", round, json.status, json.err);
        cr_assert_eq(integer_at(parse_json(json.out), "format"), 1);
        assert_status(HEAPVISE("report", path), json.status);
    }
}

Test(report, running_out_of_memory_while_loading_is_a_clean_error) {
    const char *path = file_with(format_1);
    const char *whole = HEAPVISE("report", path).out;
    int failures = 0;
    for (int nth = 1;; nth += 7) {
        const struct outcome run =
            HEAPVISE("run", text("--fail=nth:%d", nth), heapvise_path(), "report", path);
        if (strstr(run.err, "never fired")) {
            break;
        }
        if (run.status == 125) {
            failures++;
            assert_contains(run.err, "memory");
        } else {
            assert_status(run, 1);
            cr_assert_str_eq(run.out, whole);
        }
    }
    cr_assert_gt(failures, 10);
}
