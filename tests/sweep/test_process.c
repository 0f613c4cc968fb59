/* The sweep as a process: refusals, workers, progress, interruption and what is left behind. */
#include "sweeps.h"

#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

TestSuite(process, .timeout = 240);

#define TRY(...) RUN(heapvise_path(), "sweep", __VA_ARGS__)

Test(process, bad_options_are_refused_by_name) {
    const char *accepted = temp_path("accepted");
    write_file(accepted, "# known\n12345\n");
    assert_refused(TRY("--accept", accepted, PLANTED), "accepted:2: expected a site's");
    assert_refused(TRY("--accept", "/no/such", PLANTED), "/no/such");
    assert_refused(TRY("--fail-on", "crash,laek", PLANTED), "did you mean 'leak'");
    assert_refused(TRY("--fail", "size:40,nth:2", PLANTED), "--once");
    assert_refused(TRY("--fail", "size:40", "--fail", "size:8", PLANTED), "one --fail");
    assert_refused(TRY("--control", temp_path("control"), PLANTED), "no --control");
    assert_refused(TRY("--timeout", "0s", PLANTED), "--timeout");
    assert_refused(TRY("--leaks", "some", PLANTED), "lost or all");
    assert_refused(TRY("--fail", "stop", PLANTED), "only narrows");
    assert_refused(TRY("--jobs", "0", PLANTED), "--jobs");
    assert_refused(TRY("--shard", "3/2", PLANTED), "--shard");
    assert_refused(TRY("--replay", "12", PLANTED), "--replay");
    assert_refused(TRY("--json", "/no/such/file", PLANTED), "/no/such/file");
    assert_refused(TRY("--json", temp_path("a.scenario"), PLANTED), "would overwrite a scenario");
    assert_refused(TRY("xmllint", "a.xml"), "-- and a program");
    assert_refused(TRY("--", "no-such-program"), "no-such-program");
}

Test(process, a_sweep_that_could_show_nothing_is_refused) {
    assert_refused(TRY(PLANTED), "made no allocation");
    assert_refused(TRY("--fail", "in:typo", PLANTED, "gives_up"), "no allocation matches in:typo");
    assert_refused(TRY("--", "sh", "-c", "kill -SEGV $$"), "even with no fault");
    assert_refused(TRY("--timeout", "50ms", "--", "sleep", "600"), "has not ended");
}

Test(process, runs_may_dump_no_core) {
    const struct outcome run =
        TRY("--fail", "exe:planted", "--", "sh", "-c",
            "[ \"$(ulimit -Hc)\" = 0 ] && exec \"$0\" unchecked", host_path("planted"));
    assert_status(run, 1);
}

/* The processes that the step `stalls` has left, two for each run. */
static size_t count_stalled(const char *folder, bool only_living) {
    const char *path = text("%s/pids", folder);
    char *rest = access(path, F_OK) == 0 ? read_file(path) : NULL;
    size_t count = 0;
    for (pid_t pid; rest && (pid = (pid_t)strtol(rest, &rest, 10));) {
        count += !only_living || kill(pid, 0) == 0;
    }
    return count;
}

static void assert_nothing_left(const char *folder, const char *temporary) {
    cr_assert_gt(count_stalled(folder, false), 0);
    poll_until(count_stalled(folder, true) == 0);
    poll_until(rmdir(temporary) == 0);
}

Test(process, a_hang_leaves_no_process_or_file) {
    const char *folder = temp_dir();
    const char *temporary = temp_dir();
    const struct swept swept = sweep((struct command){.argv = WORDS(PLANTED, "stalls"),
                                                      .env = WORDS(text("TMPDIR=%s", temporary)),
                                                      .directory = folder});
    the_site(swept, "hang", "stalls");
    assert_nothing_left(folder, temporary);
}

Test(process, ctrl_c_keeps_the_results_so_far) {
    const char *folder = temp_dir();
    const char *temporary = temp_dir();
    struct swept swept = {.path = temp_path("sweep.json")};
    const struct process process = process_start((struct command){
        .argv = WORDS(heapvise_path(), "sweep", "--json", swept.path, "--junit", "junit.xml",
                      "--jobs", "2", "--timeout", "60m", PLANTED, "unchecked", "stalls"),
        .env = WORDS(text("TMPDIR=%s", temporary)),
        .directory = folder});
    poll_until(strstr(read_file(process.err_path), "sites: 1 of 2 done, about 0:") &&
               count_stalled(folder, true) == 2);
    swept.run = process_stop(process, SIGINT);
    assert_status(swept.run, 128 + SIGINT);
    assert_contains(swept.run.out, "Interrupted, with 1 known site untried");
    swept.document = load_json(swept.path);
    the_site(swept, "crash", "unchecked");
    assert_contains(read_file(text("%s/junit.xml", folder)), "it was interrupted");
    assert_nothing_left(folder, temporary);

    const struct outcome later = RUN(heapvise_path(), "report", swept.path);
    assert_refused(later, "interrupted");
    assert_contains(later.out, "crash: ");
}

Test(process, every_core_is_used_and_a_killed_sweep_leaves_nothing) {
    cpu_set_t cores;
    cr_assert_eq(sched_getaffinity(0, sizeof cores, &cores), 0);
    const size_t at_once = CPU_COUNT(&cores) > 1 ? 2 : 1;
    const char *folder = temp_dir();
    const char *temporary = temp_dir();
    const struct process process =
        process_start((struct command){.argv = WORDS(heapvise_path(), "sweep", "--timeout", "60m",
                                                     PLANTED, "stalls", "stalls_again"),
                                       .env = WORDS(text("TMPDIR=%s", temporary)),
                                       .directory = folder});
    poll_until(count_stalled(folder, true) == 2 * at_once);
    process_stop(process, SIGKILL);
    assert_nothing_left(folder, temporary);
}
