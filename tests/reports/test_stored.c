/* Saved reports: old ones, and ones that have been through other programs. */
#include "reports.h"

#include <stdio.h>
#include <uchar.h>

TestSuite(stored, .timeout = 120);

static void assert_told(const char *path, const char *const *facts) {
    for (const char *const *format = WORDS("text", "html"); *format; format++) {
        const struct outcome shown = HEAPVISE("report", path, "--format", *format);
        assert_status(shown, 1);
        for (const char *const *fact = facts; *fact; fact++) {
            assert_contains(shown.out, *fact);
        }
    }
    cr_assert(
        json_equal(parse_json(HEAPVISE("report", path, "--format=json").out), load_json(path)));
}

Test(stored, the_fixed_fields_are_enough_for_each_format) {
    assert_told(fixture("least"), WORDS("table grew 8 → 16 MiB at 95% of maxmemory, in dictAddRaw",
                                        "calloc of 64 B failed by a rule, in m+0xff", "take care",
                                        "copy-on-write peaked at 4 KiB", "peak 1.5 KiB", "seed 7"));
}

Test(stored, a_full_report_gives_the_same_facts_in_each_format) {
    assert_told(fixture("full"),
                WORDS("table grew 1 → 2 MiB at 100% of maxmemory, in add_entry",
                      "2 tables grew together and cost 4 MiB", "both tables were live for",
                      "in storm (3 times, with various sizes)",
                      "at storm (tests/hosts/reports.c:25)",
                      "fired on 3 of 1,000,000 matching calls", "copy-on-write peaked at 2.5 MiB",
                      "at the peak, 4 call sites held 13.0 MiB", "keep_for_a_moment ← hoard ← main",
                      "pressure 1 MiB, maxmemory 5 MiB, limit 24 MiB", "app exited with status 0"));
    assert_contains(HEAPVISE("report", fixture("full"), "--format=folded-peak").out,
                    ";main;hoard;keep_for_a_moment 8392688\n");
}

#define SAMPLE                                                                   \
    "{\"format\": 1, \"memory\": {}, \"fault_count\": 0, \"violations\": 0,\r\n" \
    "\"faults\": [], \"warnings\": [\"é → \U0001F600\"]}\r\n"

static const char16_t wide_sample[] = u"\uFEFF" SAMPLE;

/* Bytes `from` to `to` of the sample in UTF-16. */
static const char *wide_file(bool big_endian, size_t from, size_t to) {
    const char *path = file_with("");
    FILE *file = fopen(path, "w");
    cr_assert_not_null(file);
    for (size_t i = from; i < to; i++) {
        fputc(wide_sample[i / 2] >> (i % 2 == big_endian ? 0 : 8) & 0xff, file);
    }
    cr_assert_eq(fclose(file), 0);
    return path;
}

Test(stored, opens_with_a_byte_order_mark_crlf_or_utf_16) {
    const size_t size = sizeof wide_sample - sizeof *wide_sample;
    const char *const *paths =
        WORDS(file_with(SAMPLE), file_with("\uFEFF" SAMPLE), wide_file(false, 0, size),
              wide_file(true, 0, size), wide_file(false, 2, size), wide_file(true, 2, size));
    for (; *paths; paths++) {
        const struct outcome shown = HEAPVISE("report", *paths);
        assert_status(shown, 0);
        assert_contains(shown.out, "warning: é → \U0001F600\n");
    }
    assert_refused(HEAPVISE("report", wide_file(false, 0, 21)), 125, "truncated");
    assert_refused(HEAPVISE("report", wide_file(false, 0, 22)), 125, "truncated");
    assert_refused(HEAPVISE("report", file_with("\xff\xfe\x01\xdc\x01\xdc")), 125,
                   "line 1 has half a surrogate pair");
}

Test(stored, long_utf_16_is_converted_whole_and_a_nul_is_placed) {
    const char *path = temp_path("wide.json");
    const char *convert = "iconv -f UTF-8 -t UTF-16 \"$0\" >\"$1\"";
    const char *long_sample = text("%*s" SAMPLE, 100001, "\n");
    assert_status(RUN("sh", "-c", convert, file_with(long_sample), path), 0);
    assert_contains(HEAPVISE("report", path).out, "warning: é → \U0001F600\n");
    assert_status(RUN("sh", "-c", "printf '\\0\\0' >>\"$0\"", path), 0);
    assert_refused(HEAPVISE("report", path), 125, "line 4 has a NUL character");
}

Test(stored, the_page_holds_the_style_sheet_as_it_is_in_the_source) {
    const char *sheet = read_file(source_path("tools/heapvise/report/html/style.css"));
    assert_contains(HEAPVISE("report", fixture("full"), "--format", "html").out,
                    text("<style>\n%s</style>", sheet));
}

Test(stored, opens_from_a_pipe) {
    const struct outcome piped = RUN("sh", "-c", "cat \"$1\" | \"$0\" report /proc/self/fd/0",
                                     heapvise_path(), fixture("full"));
    assert_status(piped, 1);
    cr_assert_str_eq(piped.out, HEAPVISE("report", fixture("full")).out);
}
