/* What a run records over time: the timeline, and who holds the memory. */
#include "control/block.h"
#include "reports.h"

#include <signal.h>

TestSuite(history, .timeout = 120);

static json_t *timeline_in(json_t *report) {
    return json_at(report, "processes.0.timeline");
}

Test(history, a_full_timeline_keeps_its_order_and_its_peak) {
    const char *saved = temp_path("report.json");
    assert_status(HEAPVISE("run", "--json", saved, host_path("reports"), "hoard", "churn"), 0);
    json_t *report = load_json(saved);
    json_t *points = timeline_in(report);
    cr_assert_gt(json_array_size(points), HV_POINTS_MAX / 4);
    cr_assert_leq(json_array_size(points), HV_POINTS_MAX);
    long long highest = 0;
    double latest = 0;
    for (size_t i = 0; i < json_array_size(points); i++) {
        json_t *point = json_array_get(points, i);
        cr_assert_geq(json_number_value(json_at(point, "time")), latest);
        latest = json_number_value(json_at(point, "time"));
        highest = integer_at(point, "high") > highest ? integer_at(point, "high") : highest;
    }
    cr_assert_gt(highest, 9 << 20);
    cr_assert_eq(highest, integer_at(report, "memory.peak"));
}

Test(history, copy_on_write_ends_with_the_child_though_the_parent_is_idle) {
    const char *control = temp_path("control");
    const struct process run = START_HEAPVISE("run", "--control", control, "--cow=50%",
                                              host_path("reports"), "hoard", "fork", "wait");
    await_output(run, "waiting");
    json_t *report = parse_json(HEAPVISE("report", control, "--format=json").out);
    json_t *points = timeline_in(report);
    const size_t count = json_array_size(points);
    cr_assert_gt(integer_at(points, text("%zu.cow", count - 2)), 0);
    cr_assert_eq(integer_at(points, text("%zu.cow", count - 1)), 0);
    assert_status(process_stop(run, SIGUSR1), 0);
}

Test(history, a_profile_tells_the_peak_from_the_exit) {
    const char *saved = temp_path("report.json");
    const char *said =
        HEAPVISE("run", "--profile", "--json", saved, host_path("reports"), "hoard").err;
    assert_contains(said, "at the peak, 2 call sites held 9.0 MiB\n       8.0 MiB  88%  "
                          "keep_for_a_moment ← hoard ← main\n");
    assert_contains(
        said,
        "at exit, 1 call site held 1.0 MiB\n       1.0 MiB 100%  keep_for_good ← hoard ← main\n");

    const char *at_exit = HEAPVISE("report", saved, "--format=folded-exit").out;
    cr_assert_eq(occurrences(at_exit, "\n"), 1, "%s", at_exit);
    assert_contains(at_exit, text(";main;hoard;keep_for_good %lld\n",
                                  integer_at(load_json(saved), "memory.used")));
    cr_assert_eq(occurrences(HEAPVISE("report", saved, "--format=folded-peak").out, "\n"), 2);
}

Test(history, there_is_no_profile_unless_asked_for) {
    const char *saved = temp_path("report.json");
    assert_lacks(HEAPVISE("run", "--json", saved, host_path("reports"), "hoard").err, "call site");
    assert_refused(HEAPVISE("report", saved, "--format=folded-peak"), 125, "run --profile");
}
