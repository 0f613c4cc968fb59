/* Hosts that change their process, or start others. */
#include "safety.h"

TestSuite(process, .timeout = 120);

Test(process, reused_descriptors_keep_their_data) {
    TRIAL(.host = "safety_process", .name = "reuses_descriptors", .faults = 1, .through = "main");
}

Test(process, settings_outlast_the_environment_and_argv) {
    TRIAL(.host = "safety_process", .name = "wipes_environment", .faults = 2, .through = "main");
}

Test(process, functions_are_matched_after_chroot) {
    TRIAL(.host = "safety_process", .name = "changes_root", .faults = 1, .argument = temp_dir(),
          .through = "main");
}

Test(process, every_kind_of_fork_gets_its_own_accounts) {
    TRIAL(.host = "safety_process", .name = "skips_fork_handlers", .faults = 3, .through = "main");
}

Test(process, vfork_and_posix_spawn_are_followed) {
    TRIAL(.host = "safety_process", .name = "spawns", .faults = 3, .through = "main");
}

Test(process, a_passing_lack_of_descriptors_does_not_blind_a_rule) {
    const char *path = temp_path("report.json");
    assert_status(
        run_over(GLIBC, joined(under(PROBE_RULE, path),
                               WORDS(host_path("safety_process"), "runs_out_of_descriptors"))),
        0);
    cr_assert_eq(integer_at(load_json(path), "fault_count"), 1);
}

Test(process, a_killed_daemon_of_another_user_leaves_its_report) {
    for (word_list allocator = USUAL_ALLOCATORS; *allocator; allocator++) {
        const char *folder = temp_dir();
        const char *control = text("%s/control", folder);
        const char *result = text("%s/result", folder);
        assert_status(
            run_over(*allocator, WORDS(heapvise_path(), "run", "--control", control, "--fail",
                                       WALK_RULE, "--fail", PROBE_RULE, host_path("safety_process"),
                                       "daemonises", result)),
            0);
        poll_until(strcmp(read_file(result), "done") == 0);
        json_t *report = parse_json(RUN(heapvise_path(), "report", control, "--format=json").out);
        cr_assert_eq(integer_at(report, "fault_count"), 1);
        cr_assert(stack_has(json_at(report, "faults.0.stack"), "daemonises"));
    }
}

Test(process, a_wrapper_script_is_followed_through_fork_and_exec) {
    const char *path = temp_path("report.json");
    for (word_list shell = WORDS("sh", "bash"); *shell; shell++) {
        for (word_list allocator = USUAL_ALLOCATORS; *allocator; allocator++) {
            const struct outcome run =
                run_over(*allocator,
                         joined(under(WALK_RULE, path),
                                WORDS("--fail", PROBE_RULE, *shell, "-c",
                                      "cd / && \"$0\" aimed_probe | cat && exec \"$0\" aimed_probe",
                                      host_path("safety_process"))));
            assert_status(run, 0);
            cr_assert_str_eq(run.out, "done\ndone\n");
            json_t *report = load_json(path);
            cr_assert_eq(integer_at(report, "fault_count"), 2);
            cr_assert_neq(integer_at(report, "faults.0.pid"), integer_at(report, "faults.1.pid"));
        }
    }
}

/* Root loses the control file by changing user; anyone else, by taking away its permissions. */
Test(process, a_program_started_without_access_to_the_run_works_and_says_so) {
    const char *script = "[ $(id -u) = 0 ] && exec setpriv --reuid 65534 /bin/echo works;"
                         "chmod 0 \"$HEAPVISE_ATTACH\"; exec /bin/echo works";
    const char *prefix = temp_dir();
    const char *tool = text("%s/bin/heapvise", prefix);
    assert_status(RUN("install", "-D", heapvise_path(), tool), 0);
    assert_status(RUN("install", "-D", shim_path(), text("%s/lib/libheapvise.so", prefix)), 0);
    assert_status(RUN("chmod", "a+x", prefix, text("%s/..", prefix)), 0);
    const struct outcome run = RUN(tool, "run", "--quiet", "--fail", WALK_RULE, "sh", "-c", script);
    assert_status(run, 0);
    cr_assert_str_eq(run.out, "works\n");
    assert_contains(run.err, "echo runs without the run's settings");
}

Test(process, a_child_keeps_its_robust_mutexes) {
    TRIAL(.host = "safety_process", .name = "dies_holding_mutex", .faults = 1);
}

Test(process, a_program_may_be_started_by_naming_the_loader) {
    const char *path = temp_path("report.json");
    const struct outcome run = run_command(
        (struct command){.argv = joined(under(PROBE_RULE, path),
                                        WORDS(loader_path(), "./safety_process", "aimed_probe")),
                         .directory = build_path("tests/hosts")});
    assert_status(run, 0);
    cr_assert(stack_has(json_at(load_json(path), "faults.0.stack"), "aimed_probe"));
}
