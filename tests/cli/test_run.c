#include "cli.h"

#include <linux/futex.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

TestSuite(run, .timeout = 120);

Test(run, leaves_the_programs_streams_alone) {
    const struct outcome run = run_command(
        (struct command){.argv = WORDS(heapvise_path(), "run", "--", "cat"), .input = "a\nb"});
    assert_status(run, 0);
    cr_assert_str_eq(run.out, "a\nb");
    assert_contains(run.err, "cat exited with status 0");
    assert_contains(run.err, "peak ");
    assert_lacks(run.err, "warning");
}

Test(run, passes_on_no_descriptor_of_its_own) {
    const struct outcome run = HEAPVISE("run", "--json", temp_path("r"), "ls", "/proc/self/fd");
    cr_assert_str_eq(run.out, RUN("ls", "/proc/self/fd").out);
}

Test(run, options_after_the_program_are_the_programs) {
    const struct outcome run = HEAPVISE("run", "--quiet", "echo", "--limit", "--help", "--");
    cr_assert_str_eq(run.out, "--limit --help --\n");
    cr_assert_str_empty(run.err);
}

Test(run, exits_as_the_program_did) {
    const char *path = temp_path("report.json");
    assert_status(HEAPVISE("run", "--json", path, "--", "sh", "-c", "exit 7"), 7);
    cr_assert_eq(integer_at(load_json(path), "exit.code"), 7);
    cr_assert(json_is_null(json_at(load_json(path), "exit.signal")));

    const struct outcome killed = HEAPVISE("run", "--json", path, "--", "sh", "-c", "kill -9 $$");
    assert_status(killed, 128 + SIGKILL);
    cr_assert_eq(killed.signal, 0);
    assert_contains(killed.err, "killed by SIGKILL");
    cr_assert_eq(integer_at(load_json(path), "exit.signal"), SIGKILL);
    cr_assert(json_is_null(json_at(load_json(path), "exit.code")));
}

Test(run, a_violation_turns_only_success_into_status_1) {
    const char *script = "\"$0\" grow; exit $1";
    const char *const *codes = WORDS("0", "3");
    for (int i = 0; i < 2; i++) {
        const struct outcome run = HEAPVISE("run", "--maxmemory=3m", "--guard=90%", "--", "sh",
                                            "-c", script, subject("plain"), codes[i]);
        assert_status(run, i == 0 ? 1 : 3);
        assert_contains(run.err, "violation: table grew 1 → 2 MiB");
    }
    assert_status(HEAPVISE("run", "--maxmemory=9m", "--guard=90%", subject("plain"), "grow"), 0);
}

Test(run, forwards_signals) {
    const int signals[] = {SIGTERM, SIGINT, SIGHUP, SIGUSR2};
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
        const struct process run = START_HEAPVISE("run", subject("plain"), "wait");
        await_output(run, "waiting");
        const struct outcome ended = process_stop(run, signals[i]);
        assert_status(ended, 128 + signals[i]);
        assert_contains(ended.err, "was killed by");
    }
}

Test(run, the_program_inherits_the_callers_signal_state) {
    const char *const show = "^Sig(Blk|Ign)";
    const struct outcome run = RUN("env", "--ignore-signal=CHLD,HUP", heapvise_path(), "run",
                                   "grep", "-E", show, "/proc/self/status");
    assert_status(run, 0);
    cr_assert_str_eq(
        run.out,
        RUN("env", "--ignore-signal=CHLD,HUP", "grep", "-E", show, "/proc/self/status").out);
}

Test(run, keeps_the_callers_preload_and_asan_options) {
    const struct outcome run =
        RUN("env", "LD_PRELOAD=libm.so.6", "ASAN_OPTIONS=detect_leaks=0", heapvise_path(), "run",
            "printenv", "LD_PRELOAD", "ASAN_OPTIONS");
    assert_contains(run.out,
                    "/libheapvise.so:libm.so.6\ndetect_leaks=0:verify_asan_link_order=0\n");
}

Test(run, flags_apply_after_the_variable) {
    const char *path = temp_path("report.json");
    const struct outcome run =
        RUN("env", "HEAPVISE=limit=1g maxmemory=2g fail=size:4242,nth:1", heapvise_path(), "run",
            "--limit=3g", "--json", path, subject("plain"), "ask", "ask");
    cr_assert_str_eq(run.out, "refused\ngranted\n");
    cr_assert_eq(integer_at(load_json(path), "memory.limit"), 3LL << 30);
    cr_assert_eq(integer_at(load_json(path), "memory.maxmemory"), 2LL << 30);
}

Test(run, works_from_a_path_with_a_space_and_a_colon_and_leaves_no_files) {
    const char *prefix = temp_path("my tools: 1");
    const char *scratch = temp_dir();
    assert_status(RUN("install", "-D", heapvise_path(), text("%s/bin/heapvise", prefix)), 0);
    assert_refused(RUN(text("%s/bin/heapvise", prefix), "run", "echo"), 125, "can't find the shim");
    assert_status(RUN("install", "-D", shim_path(), text("%s/lib/libheapvise.so", prefix)), 0);
    const struct outcome run =
        RUN("env", text("TMPDIR=%s", scratch), text("%s/bin/heapvise", prefix), "run", "--fail",
            ASK_RULE, "sh", "-c", "\"$0\" ask; echo $LD_PRELOAD", subject("plain"));
    assert_contains(run.out, text("refused\n%s/", scratch));
    cr_assert_eq(rmdir(scratch), 0);
}

Test(run, a_daemon_keeps_its_settings_and_the_files_go_when_it_does) {
    const char *scratch = temp_dir();
    const char *gate = temp_path("gate");
    const char *answer = temp_path("answer");
    cr_assert_eq(mkfifo(gate, 0600), 0);
    write_file(answer, "");
    const char *script = "{ echo >$1; read go <$1.go; exec \"$0\" ask >$2; } & read ready <$1";
    cr_assert_eq(mkfifo(text("%s.go", gate), 0600), 0);
    const struct outcome run =
        RUN("env", text("TMPDIR=%s", scratch), heapvise_path(), "run", "--fail", ASK_RULE, "sh",
            "-c", script, subject("plain"), gate, answer);
    assert_contains(run.err, "outlived the program");
    write_file(text("%s.go", gate), "\n");
    poll_until(rmdir(scratch) == 0);
    cr_assert_str_eq(read_file(answer), "refused\n");
}

/* As Redis may when it crashes: its memory test overwrites the list. */
Test(run, a_program_that_loses_its_list_of_robust_mutexes_is_still_seen_to_end) {
    const char *control = temp_path("control");
    const char *script = text("syscall(%d, 0, %zu) == 0 and kill 'KILL', $$", SYS_set_robust_list,
                              sizeof(struct robust_list_head));
    assert_status(HEAPVISE("run", "--control", control, "perl", "-e", script), 128 + SIGKILL);
    assert_refused(HEAPVISE("set", control, "limit=1mb"), 125, "has ended");
    assert_status(HEAPVISE("run", "--control", control, "true"), 0);
}

Test(run, an_unwritable_report_is_refused_before_the_program_starts) {
    assert_refused(HEAPVISE("run", "--json", temp_path("no/such"), "echo"), 125, "no/such");
    assert_refused(HEAPVISE("run", "--json", temp_dir(), "echo"), 125, "Is a directory");
    assert_refused(HEAPVISE("run", "--json", "/dev/full", "true"), 125, "No space left");
}

Test(run, a_failed_start_leaves_the_report_path_as_it_was) {
    const char *path = temp_path("report.json");
    assert_status(HEAPVISE("run", "--json", path, "no-such-program"), 127);
    cr_assert_neq(access(path, F_OK), 0);
    write_file(path, "earlier");
    assert_status(HEAPVISE("run", "--json", path, "no-such-program"), 127);
    cr_assert_str_eq(read_file(path), "earlier");
}

Test(run, a_report_on_standard_output_follows_the_programs_output) {
    assert_contains(HEAPVISE("run", "--json", "/dev/stdout", "echo", "first").out, "first\n{");
}

Test(run, tells_a_missing_program_from_one_that_cannot_run) {
    const char *path = temp_path("script");
    assert_refused(HEAPVISE("run", "no-such-program"), 127, "no-such-program: not found");
    assert_refused(HEAPVISE("run", path), 127, "No such file");
    assert_refused(HEAPVISE("run", temp_dir()), 126, "Is a directory");
    write_file(path, "#!/no/such/shell\n");
    assert_refused(HEAPVISE("run", path), 126, "Permission denied");
    chmod(path, 0755);
    assert_refused(HEAPVISE("run", path), 127, "interpreter /no/such/shell");
    write_file(path, "exit 4\n");
    assert_status(HEAPVISE("run", path), 4);
}

Test(run, calls_out_a_rule_that_never_fired) {
    const struct outcome run =
        HEAPVISE("run", "--fail", "in:aks", "--fail", "size:4242,nth:9", "--fail",
                 "size:4242,nth:1", subject("plain"), "ask", "ask");
    assert_contains(run.err, "in:aks never fired: no call matched");
    assert_contains(run.err, "nth:9 never fired: it chose");
    assert_lacks(run.err, "nth:1 never fired");
}

Test(run, says_when_the_guard_had_nothing_to_check) {
    assert_contains(HEAPVISE("run", "--guard=90%", "true").err, "without maxmemory");
    assert_contains(HEAPVISE("run", "--guard=90%", "--maxmemory=1g", "true").err,
                    "no hash table was seen");
}
