/* What a child starts with. tests/hosts/safety_forks.c holds the checks. */
#include "forks.h"

TestSuite(inherit, .timeout = 120);

#if __GLIBC_PREREQ(2, 34)
#define WAYS WORDS("fork", "_Fork", "clone")
#else
#define WAYS WORDS("fork", "clone")
#endif

static struct process start_case(const char *name, const char *way) {
    return START(heapvise_path(), "run", "--control", control_path(), "--",
                 host_path("safety_forks"), name, way);
}

static void check_every_way(const char *name) {
    for (const char *const *way = WAYS; *way; way++) {
        const struct outcome run = process_wait(start_case(name, *way));
        cr_assert_eq(run.status, 0, "%s: status %d\n%s", *way, run.status, run.err);
    }
}

Test(inherit, a_child_has_the_settings_and_heap_of_the_fork_and_not_later_ones) {
    check_every_way("starts_as_at_the_fork");
}

Test(inherit, a_child_has_none_of_a_change_that_was_under_way) {
    check_every_way("has_no_half_change");
}

Test(inherit, a_child_sees_a_set_that_its_parent_took_up_first) {
    for (const char *const *way = WAYS; *way; way++) {
        const struct process host = start_case("sees_a_later_set", *way);
        poll_until(strstr(read_file(host.out_path), "forked"));
        set_run("fail=size:4242");
        assert_status(process_wait(host), 0);
    }
}

Test(inherit, a_childs_peak_and_timeline_are_its_own) {
    for (const char *const *way = WAYS; *way; way++) {
        assert_status(process_wait(start_case("after_a_spike", *way)), 0);
        json_t *child = json_at(report_now(), "processes.1");
        assert_within(10, integer_at(child, "peak"), MIB);
        json_t *points = json_at(child, "timeline");
        cr_assert_gt(json_array_size(points), 0);
        for (size_t i = 0; i < json_array_size(points); i++) {
            cr_assert_lt(integer_at(json_array_get(points, i), "high"), 2 * MIB);
        }
    }
}

/* The delay keeps popen inside its lock until a fork is waiting for that lock. The profile then
 * makes the delayed call need the shim's. */
Test(inherit, a_fork_never_waits_for_a_thread_that_waits_for_the_shim) {
    const char *path = temp_path("report.json");
    assert_status(RUN(heapvise_path(), "run", "--profile", "--json", path, "--fail",
                      "call:realloc,thread:opener,delay:10ms", "--", host_path("safety_forks"),
                      "popen_meets_fork"),
                  0);
    cr_assert_geq(integer_at(load_json(path), "rules.0.fired"), 12);
}
