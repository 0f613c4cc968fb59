#include "rules.h"

TestSuite(selectors, .timeout = 120);

Test(selectors, size_is_inclusive_at_both_ends) {
    EXPECT("fail=size:777", ".x.", "776", "777", "778");
    EXPECT("fail=size:777..778", ".xx.", "776", "777", "778", "779");
    EXPECT("fail=size:1mb..", ".x", "1048575", "1048576");
    EXPECT("fail=size:..777,in:main", "xx.", "0", "777", "778");
    EXPECT("fail=always", "xxxxx", "m", "c", "r", "a", "0");
}

Test(selectors, call_tells_the_families_apart) {
    EXPECT("fail=size:777,call:malloc", "x...", "m", "c", "r", "a");
    EXPECT("fail=size:777,call:calloc", ".x..", "m", "c", "r", "a");
    EXPECT("fail=size:777,call:realloc", "..x.", "m", "c", "r", "a");
    EXPECT("fail=size:777,call:aligned", "...x", "m", "c", "r", "a");
    EXPECT("fail=size:777,call:new", "..x", "m", "plugin", host_path("librules.so"));
}

Test(selectors, in_matches_static_functions_by_glob) {
    EXPECT("fail=in:use_calloc", ".x.", "m", "c", "a");
    EXPECT("fail=in:use_?alloc", "xx.", "m", "c", "a");
    EXPECT("fail=in:use_[!c]*", "x.x", "m", "c", "a");
    EXPECT("fail=in:u*_[a-c]*", ".xx", "m", "c", "a");
    EXPECT("fail=in:use_", "...", "m", "c", "a");
    EXPECT("fail=in:use_*,not-in:use_calloc,not-in:cloned", "x..", "m", "c", "cloned");
    EXPECT("fail=in:use_malloc,in:cloned", ".x", "m", "cloned");
}

Test(selectors, in_sees_past_the_frames_that_a_report_keeps) {
    EXPECT("fail=in:deep", ".x", "m", "deep");
    EXPECT("fail=size:777,not-in:deep", "x.", "m", "deep");
}

Test(selectors, in_and_lib_match_a_library_loaded_later_and_again) {
    const char *library = host_path("librules.so");
    EXPECT("fail=in:plugin_private", "..x.x", "m", "plugin", library, "plugin", library);
    EXPECT("fail=in:store::Table::grow", "x.", "plugin", library);
    EXPECT("fail=in:_ZN5store*", "x.", "plugin", library);
    EXPECT("fail=size:777,lib:librules", ".xx", "m", "plugin", library);
    EXPECT("fail=size:777,lib:*/hosts/librules.so", ".xx", "m", "plugin", library);
    EXPECT("fail=size:777,lib:rules", "x", "m");
    EXPECT("fail=size:777,not-lib:librules", "x..", "m", "plugin", library);
    EXPECT("fail=size:777,not-lib:rules", ".", "m");
}

Test(selectors, in_reads_a_separate_debug_file) {
    const char *split = build_path("tests/rules-programs/split");
    expect_marks("fail=in:use_calloc", ".x", WORDS(split, "m", "c"));
    assert_status(RUN("cp", split, temp_path("alone")), 0);
    expect_marks("fail=in:use_calloc", "..", WORDS(temp_path("alone"), "m", "c"));
}

Test(selectors, exe_and_thread_go_by_name) {
    EXPECT("fail=size:777,exe:rul*", "x", "m");
    EXPECT("fail=size:777,exe:other", ".", "m");
    EXPECT("fail=size:777,thread:io-*", ".x.", "m", "thread", "io-1", "thread", "bio-1");
}

Test(selectors, a_site_is_the_same_in_every_run_and_folder) {
    const char *report = temp_path("report.json");
    assert_status(RUN(heapvise_path(), "run", "--json", report, "--fail=in:cloned", HOST, "cloned"),
                  0);
    const char *rule = text("fail=site:%s", string_at(load_json(report), "faults.0.site"));
    assert_status(RUN("cp", HOST, temp_path("rules")), 0);
    for (int run = 0; run < 5; run++) {
        expect_marks(rule, ".x.x",
                     WORDS(run ? HOST : temp_path("rules"), "m", "cloned", "c", "cloned"));
    }
}

Test(selectors, time_runs_from_when_the_rule_was_set) {
    EXPECT("fail=size:777,time:10m..", ".", "m");
    EXPECT("fail=size:777,time:..10m", "x", "m");
    EXPECT("fail=size:777,time:..250ms fail=call:calloc,size:777,time:250ms..", ".x", "nap", "m",
           "c");
    /* The exec shows the run's own rule to be old, whatever the age of the process. */
    cr_assert_str_eq(
        RUN(heapvise_path(), "run", "--fail=size:777,time:250ms..", HOST, "nap", "exec", "m").out,
        "x");
}

Test(selectors, over_counts_used_and_the_request) {
    EXPECT("maxmemory=10mb fail=over:50%", ".x", "4194304", "5242880");
    EXPECT("maxmemory=10mb pressure=2mb fail=over:50%", "x", "4194304");
    EXPECT("fail=over:50%", ".", "5242880");
}

Test(selectors, in_child_holds_from_fork_until_exec) {
    EXPECT("fail=size:777,in-child", ".x.", "m", "fork", "m", "exec", "m");
}

Test(selectors, a_rule_that_never_fired_is_called_out) {
    const struct outcome run = RUN(heapvise_path(), "run", "--fail=in:use_maloc", HOST, "m");
    assert_contains(run.err, "in:use_maloc");
    assert_contains(run.err, "never");
}
