#include "reports.h"

#include <stdlib.h>

TestSuite(html, .timeout = 120);

static const char *full_page(void) {
    return HEAPVISE("report", fixture("full"), "--format=html").out;
}

Test(html, draws_every_part_of_the_timeline) {
    const char *page = full_page();
    const char *const *parts =
        WORDS("area heap", "area pressure", "area cow", "level maxmemory", "level guard",
              "level limit", "mark resize", "mark violation", "span cow", "mark fault");
    for (; *parts; parts++) {
        assert_contains(page, text("<path class=\"%s\" d=\"M", *parts));
    }
    assert_contains(page, "<details id=violation-");
}

Test(html, needs_no_other_file_and_its_links_lead_somewhere) {
    const char *page = full_page();
    for (const char *const *sign = WORDS("<script", "<link", "src=", "url(", "@import"); *sign;
         sign++) {
        assert_lacks(page, *sign);
    }
    cr_assert_gt(occurrences(page, "href="), 5);
    cr_assert_eq(occurrences(page, "href="), occurrences(page, "href=\"#"));
    for (const char *at = page; (at = strstr(at, "href=\"#"));) {
        at += strlen("href=\"#");
        const char *id = text(" id=%.*s", (int)strcspn(at, "\""), at);
        cr_assert(strstr(page, text("%s ", id)) || strstr(page, text("%s>", id)), "no%s", id);
    }
}

/* The y at which that level's line starts. */
static double height_of(const char *page, const char *level) {
    const char *start = text("<path class=\"level %s\" d=\"M", level);
    assert_contains(page, start);
    return strtod(strchr(strstr(page, start) + strlen(start), ' '), NULL);
}

Test(html, draws_levels_to_scale) {
    const char *page = full_page();
    const double maxmemory = height_of(page, "maxmemory");
    const double per_mib = (maxmemory - height_of(page, "limit")) / (24 - 5);
    cr_assert_gt(per_mib, 5);
    cr_assert_float_eq(height_of(page, "guard"), maxmemory + 0.5 * per_mib, 0.2);
}

Test(html, markup_in_arguments_and_symbols_stays_text) {
    const char *program = temp_path("<x-program>");
    const char *saved = temp_path("report.json");
    const char *page = temp_path("report.html");
    const char *argument = "</code><x-argument a='\"'>&amp;";
    assert_status(RUN("objcopy", "--strip-debug", "--redefine-sym", "ask=<x-symbol>\"&;\033[2J",
                      subject("plain"), program),
                  0);
    const struct outcome run = HEAPVISE("run", "--profile", "--json", saved, "--html", page,
                                        "--fail", text("%s,nth:2", ASK_RULE), "--fail",
                                        "in:<x-rule>", program, "ask", "ask", argument);
    assert_status(run, 0);

    assert_contains(run.err, "in <x-symbol>\"&;\\x1b[2J\n");
    assert_lacks(run.err, "\033");

    cr_assert_str_eq(string_at(load_json(saved), "command.3"), argument);
    cr_assert_str_eq(string_at(load_json(saved), "faults.0.stack.0.function"),
                     "<x-symbol>\"&;\033[2J");

    const char *markup = read_file(page);
    assert_lacks(markup, "<x-");
    assert_lacks(markup, "\033");
    assert_contains(markup, "&#60;/code&#62;&#60;x-argument a=&#39;&#34;&#39;&#62;&#38;amp;");
    assert_contains(markup, "at &#60;x-symbol&#62;&#34;&#38;;\\x1b[2J");
    assert_contains(markup, "&#60;x-rule&#62;");

    assert_contains(HEAPVISE("report", saved, "--format=folded-peak").out,
                    ";main;<x-symbol>\"&:\\x1b[2J ");
}

/* Sets every string in the document, at any depth. */
static void plant(json_t *value, const char *string) {
    const char *key;
    json_t *member;
    json_string_set(value, string);
    json_object_foreach (value, key, member) {
        plant(member, string);
    }
    for (size_t i = 0; i < json_array_size(value); i++) {
        plant(json_array_get(value, i), string);
    }
}

Test(html, no_field_of_a_saved_report_can_carry_markup) {
    const char *path = temp_path("report.json");
    json_t *report = load_json(fixture("full"));
    plant(report, "<x-planted>\033");
    cr_assert_eq(json_dump_file(report, path, 0), 0);
    const char *page = HEAPVISE("report", path, "--format=html").out;
    assert_contains(page, "&#60;x-planted&#62;");
    assert_lacks(page, "<x-");
    assert_lacks(HEAPVISE("report", path).out, "\033");
}

Test(html, a_bad_path_is_refused_before_the_program_starts) {
    const char *path = file_with("precious");
    assert_refused(HEAPVISE("run", "--json", path, "--html", path, subject("plain"), "ask"), 125,
                   "both name");
    assert_refused(
        HEAPVISE("run", "--json", path, "--html", temp_path("no/page"), subject("plain"), "ask"),
        125, "No such file");
    cr_assert_str_eq(read_file(path), "precious");
}

Test(html, resizes_come_before_the_heap_profile) {
    const char *resizes = strstr(full_page(), "<h2>Resizes</h2>");
    cr_assert_not_null(resizes);
    cr_assert_eq(occurrences(resizes, "<section class=heap>"), 2);
}

Test(html, each_chart_has_a_layout_that_fits_a_500_pixel_window) {
    const char *page = full_page();
    const char *narrow = "<svg class=narrow viewBox=\"0 0 460 ";
    cr_assert_gt(occurrences(page, narrow), 0);
    cr_assert_eq(2 * occurrences(page, narrow), occurrences(page, "<svg"));
    assert_lacks(page, "min-width");
    const char *end = strstr(strstr(page, narrow), "</svg>");
    for (const char *at = strstr(page, narrow); (at = strstr(at + 1, " x=")) && at < end;) {
        cr_assert_lt(strtod(at + strlen(" x="), NULL), 400, "%.80s", at);
    }
}
