#include "rules.h"

#include <signal.h>

TestSuite(schedules, .timeout = 120);

#define SIX "m", "m", "m", "m", "m", "m"

Test(schedules, count_chosen_calls_from_one) {
    EXPECT("fail=size:777,nth:2", ".x....", SIX);
    EXPECT("fail=size:777,after:2", "..xxxx", SIX);
    EXPECT("fail=size:777,every:3", "..x..x", SIX);
    EXPECT("fail=size:777,p:1", "xxxxxx", SIX);
    EXPECT("fail=size:777,p:0", "......", SIX);
    EXPECT("fail=size:777,call:calloc,nth:2", "...x", "c", "m", "m", "c");
}

Test(schedules, times_caps_each) {
    EXPECT("fail=size:777,times:2", "xx....", SIX);
    EXPECT("fail=size:777,after:1,times:2", ".xx...", SIX);
    EXPECT("fail=size:777,every:2,times:2", ".x.x..", SIX);
    EXPECT("fail=size:777,p:1,times:1", "x.....", SIX);
}

Test(schedules, a_rule_counts_calls_that_another_failed) {
    EXPECT("fail=size:777,nth:1 fail=size:777,nth:3", "x.x...", SIX);
}

Test(schedules, start_when_the_rule_is_set_and_outlast_other_changes) {
    EXPECT("", "...x", "m", "m", "set", "fail=size:777,nth:2", "m", "m");
    EXPECT("fail=size:777,nth:2", ".x", "m", "set", "limit=1g fail=size:5", "m");
}

Test(schedules, each_process_counts_for_itself) {
    EXPECT("fail=size:777,nth:2", "..x.x", "m", "fork", "m", "m", "exec", "m", "m");
    EXPECT("fail=size:777,times:1", "x.x.", "m", "m", "fork", "m", "m");
}

Test(schedules, the_seed_decides_the_faults) {
    const char *first = output_under("seed=7 fail=size:777,p:0.1", WORDS(HOST, "many"));
    int faults = 0;
    for (const char *mark = first; *mark; mark++) {
        faults += *mark == 'x';
    }
    cr_assert(faults > 150 && faults < 250, "%d faults in 2000 calls", faults);
    cr_assert_str_eq(first, output_under("seed=7 fail=size:777,p:0.1", WORDS(HOST, "many")));
    cr_assert_str_neq(first, output_under("seed=8 fail=size:777,p:0.1", WORDS(HOST, "many")));
}

Test(schedules, the_reported_seed_repeats_an_unseeded_run) {
    const char *report = temp_path("report.json");
    const char *first =
        RUN(heapvise_path(), "run", "--json", report, "--fail=size:777,p:0.5", HOST, "many").out;
    EXPECT(text("fail=size:777,p:0.5 seed=%lld", integer_at(load_json(report), "seed")), first,
           "many");
    cr_assert_str_neq(first, output_under("fail=size:777,p:0.5", WORDS(HOST, "many")));
}

Test(schedules, delay_waits_in_place_of_failing) {
    const double start = seconds_now();
    EXPECT("fail=size:777,delay:150ms", "..", "m", "m");
    cr_assert_geq(seconds_now() - start, 0.3);
}

Test(schedules, stop_halts_the_program_before_the_failure) {
    const struct process host = process_start((struct command){
        .argv = WORDS(HOST, "m", "m", "m"),
        .env = WORDS("LD_PRELOAD=libheapvise.so", text("LD_LIBRARY_PATH=%s", build_path("lib")),
                     "HEAPVISE=fail=size:777,nth:2,stop")});
    poll_until(strstr(read_file(text("/proc/%d/stat", host.pid)), ") T "));
    cr_assert_str_eq(read_file(host.out_path), ".");
    cr_assert_str_eq(process_stop(host, SIGCONT).out, ".x.");
}
