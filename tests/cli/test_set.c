#include "cli.h"

#include <signal.h>

TestSuite(set, .timeout = 120);

static struct process start_waiting(const char *control) {
    const struct process run =
        START_HEAPVISE("run", "--control", control, subject("plain"), "ask", "wait", "ask");
    await_output(run, "waiting");
    return run;
}

Test(set, the_next_call_sees_the_change) {
    const char *control = temp_path("control");
    const struct process run = start_waiting(control);
    assert_status(HEAPVISE("set", control, "maxmemory=1g", "fail=size:4242"), 0);
    json_t *live = parse_json(HEAPVISE("report", control, "--format=json").out);
    cr_assert_eq(integer_at(live, "memory.maxmemory"), 1 << 30);
    cr_assert(json_is_true(json_at(live, "running")));
    cr_assert_str_eq(process_stop(run, SIGUSR1).out, "granted\nwaiting\nrefused\n");
}

Test(set, a_rejected_change_changes_nothing) {
    const char *control = temp_path("control");
    const struct process run = start_waiting(control);
    assert_refused(HEAPVISE("set", control, "fail=always", "limt=1"), 125, "did you mean 'limit'");
    assert_refused(HEAPVISE("set", control, "fail=always", "pressure=50%"), 125, "maxmemory");
    assert_refused(HEAPVISE("set", control, "fail=always", "control=x"), 125, "control");
    cr_assert_str_eq(process_stop(run, SIGUSR1).out, "granted\nwaiting\ngranted\n");
}

Test(set, needs_a_live_run) {
    const char *control = temp_path("control");
    assert_refused(HEAPVISE("set", control, "limit=1g"), 125, "No such file");
    assert_status(HEAPVISE("run", "--control", control, "true"), 0);
    assert_refused(HEAPVISE("set", control, "limit=1g"), 125, "has ended");
}

Test(set, a_relative_control_path_survives_a_change_of_directory) {
    const struct outcome run = run_command((struct command){
        .argv = WORDS(heapvise_path(), "run", "--control=control", "--fail", ASK_RULE, "sh", "-c",
                      "cd / && exec \"$0\" ask", subject("plain")),
        .directory = temp_dir()});
    cr_assert_str_eq(run.out, "refused\n");
}
