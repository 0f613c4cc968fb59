#include "reports.h"

#include <signal.h>

TestSuite(watch, .timeout = 120);

static const char *control(void) {
    return temp_path("control");
}

/* Grows a table past the guard at the first SIGUSR1, and ends at the second. */
static struct process start_run(void) {
    const struct process run =
        START_HEAPVISE("run", "--control", control(), "--maxmemory=3m", "--guard=90%",
                       subject("plain"), "wait", "grow", "wait");
    await_output(run, "waiting");
    return run;
}

/* Returns all that the watcher wrote. */
static const char *follow(struct process run, struct process watcher) {
    await_output(watcher, "used now");
    assert_lacks(read_file(watcher.out_path), "table grew");
    cr_assert_eq(kill(run.pid, SIGUSR1), 0);
    await_output(watcher, "table grew 1 → 2 MiB");
    const char *summary = process_stop(run, SIGUSR1).err;
    const struct outcome watched = process_wait(watcher);
    assert_status(watched, 1);
    assert_contains(summary, "plain exited with status 0");
    assert_contains(watched.out, summary);
    return watched.out;
}

Test(watch, logs_each_change_once_and_ends_with_the_report) {
    const struct process run = start_run();
    const char *log = follow(run, START_HEAPVISE("report", control(), "--watch"));
    cr_assert_eq(occurrences(log, "table grew"), 2, "%s", log);
    assert_lacks(log, "\033");
}

Test(watch, redraws_a_terminal) {
    const struct process run = start_run();
    const char *screen = follow(run, START("env", as_terminal(), "TERM=xterm", "NO_COLOR=1",
                                           heapvise_path(), "report", control(), "--watch"));
    cr_assert_geq(occurrences(screen, "\033[H"), 3);
    assert_contains(screen, "█░");
    assert_contains(screen, "66% of 3 MiB");
}

Test(watch, shows_a_saved_report_at_once_and_only_as_text) {
    cr_assert_str_eq(HEAPVISE("report", fixture("full"), "--watch").out,
                     HEAPVISE("report", fixture("full")).out);
    assert_refused(HEAPVISE("report", fixture("full"), "--watch", "--format=json"), 125,
                   "--watch shows text");
}
