/* Which allocation patterns count as a table's resize. They are in tests/hosts/tables.c. */
#include "resizes.h"

#include <signal.h>

TestSuite(patterns, .timeout = 60);

static json_t *play_with(const char *name, const char *setting, int status) {
    const char *path = temp_path("report.json");
    assert_status(
        RUN(heapvise_path(), "run", setting, "--json", path, "--", host_path("tables"), name),
        status);
    return load_json(path);
}

static json_t *play(const char *name) {
    return play_with(name, "--guard=90%", 0);
}

Test(patterns, doublings_are_reported_from_64_kib_up) {
    json_t *report = play("doubling");
    assert_resizes(report, NULL, "32>64 64>128 128>256");
    cr_assert_str_eq(string_at(report, "resizes.0.kind"), "grow");
    cr_assert_geq(json_number_value(json_at(report, "resizes.2.end_time")),
                  json_number_value(json_at(report, "resizes.2.time")));
}

Test(patterns, the_predecessor_may_come_from_another_site) {
    assert_resizes(play("other_site"), NULL, "512>1024");
}

Test(patterns, tables_that_double_together_are_kept_apart) {
    json_t *report = play("twins");
    assert_resizes(report, "keys_table", "32>64 64>128");
    assert_resizes(report, "expiry_table", "32>64 64>128");
    cr_assert_eq(integer_at(report, "resizes.0.table"), integer_at(report, "resizes.2.table"));
    cr_assert_neq(integer_at(report, "resizes.0.table"), integer_at(report, "resizes.1.table"));
}

Test(patterns, a_shrink_is_seen_and_is_no_violation) {
    json_t *report = play_with("shrink", "--maxmemory=1kb", 0);
    assert_resizes(report, NULL, "1024>128");
    cr_assert_str_eq(string_at(report, "resizes.0.kind"), "shrink");
    assert_resizes(play("shrink_in_one_go"), NULL, "1024>64");
}

Test(patterns, a_growth_cut_short_by_sigkill_is_reported) {
    json_t *report = play_with("killed_in_mid_rehash", "--guard=90%", 128 + SIGKILL);
    assert_resizes(report, NULL, "32>64");
    cr_assert(json_is_null(json_at(report, "resizes.0.end_time")));
}

Test(patterns, buffers_pools_and_destroyed_tables_are_not_resizes) {
    assert_resizes(play("buffers"), NULL, "");
    assert_resizes(play("pool"), NULL, "");
    assert_resizes(play("scratch"), NULL, "");
    assert_resizes(play("flush"), NULL, "");
}

Test(patterns, the_table_setting_replaces_the_detection) {
    assert_resizes(play("primes"), NULL, "");
    assert_resizes(play_with("primes", "--table=in:prime_table", 0), NULL, "78>156 156>312");
    assert_resizes(play_with("primes_in_place", "--table=in:prime_table", 0), NULL,
                   "78>156 156>312");
    assert_resizes(play_with("twins", "--table=in:expiry_table", 0), NULL,
                   "4>8 8>16 16>32 32>64 64>128");
}

Test(patterns, the_table_selector_chooses_only_growth) {
    json_t *report = play_with("doubling", "--fail=table,nth:2", 3);
    cr_assert_eq(integer_at(report, "faults.0.size"), 128 * 1024);
    cr_assert(json_is_true(json_at(report, "faults.0.table")));
    assert_resizes(report, NULL, "32>64");
    cr_assert_eq(integer_at(play_with("shrink", "--fail=table", 0), "fault_count"), 0);
    cr_assert_eq(integer_at(play_with("scratch", "--fail=table", 0), "fault_count"), 0);
}

Test(patterns, the_guard_check_is_exact_to_the_byte) {
    cr_assert_eq(integer_at(play("under_the_guard"), "violations"), 0);
    json_t *report = play_with("on_the_guard", "--guard=90%", 1);
    cr_assert_eq(integer_at(report, "violations"), 1);
    cr_assert_eq(integer_at(report, "resizes.1.used") + integer_at(report, "resizes.1.to_bytes"),
                 9 << 20);
}

Test(patterns, a_violation_is_kept_when_the_list_is_full) {
    json_t *report = play_with("thousands", "--guard=90%", 1);
    const size_t listed = json_array_size(json_at(report, "resizes"));
    cr_assert_eq(integer_at(report, "resize_count"), 3002);
    cr_assert_eq(integer_at(report, "dropped.resizes"), 3002 - (long long)listed);
    cr_assert(json_is_true(json_at(report, text("resizes.%zu.violation", listed - 1))));
}
