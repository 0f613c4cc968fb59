/* A process is signalled or measured only with proof that it is the one that was meant. */
#include "forks.h"
#include "platform/identity.h"

#include "platform/clock.h"

#include <signal.h>

TestSuite(identity, .timeout = 120);

Test(identity, a_damaged_identity_names_nobody) {
    const pid_t bystander = fork_sleeper();
    const pid_t meant = fork_sleeper();
    const struct hv_identity identity = hv_identity_of(meant);
    struct hv_identity damaged = identity;
    damaged.pid = bystander;
    cr_assert(!hv_identity_signal(&damaged, SIGKILL));
    cr_assert(hv_identity_signal(&identity, SIGKILL));
    poll_until(has_ended(meant));
    cr_assert(!has_ended(bystander));
    kill_and_reap(bystander);
}

Test(identity, a_later_process_with_the_same_pid_is_not_taken_for_it) {
    /* Names are made for pids that are not given out yet, until a child happens to get one. */
    enum {
        AHEAD = 4096
    };
    static struct hv_identity earlier[AHEAD];
    pid_t first = 0;
    pid_t child = 0;
    while (child <= first || child >= first + AHEAD) {
        first = fork_sleeper();
        kill_and_reap(first);
        for (pid_t i = 0; i < AHEAD; i++) {
            earlier[i] = hv_identity_of(first + i);
        }
        const uint64_t named_at = hv_uptime();
        poll_until(hv_uptime() > named_at + 20 * HV_MILLISECOND);
        child = fork_sleeper();
    }
    struct hv_proc proc;
    cr_assert_eq(hv_identity_open(&earlier[child - first], &proc), HV_GONE);
    cr_assert(!hv_identity_signal(&earlier[child - first], SIGKILL));
    cr_assert(!has_ended(child));
    kill_and_reap(child);
}

/* Runs a script as the first process of new namespaces, where nothing outside can be hit. It has
 * heapvise as $0, the forker host as $1, and a folder as $2. */
static struct outcome run_contained(const char *script) {
    return RUN("unshare", "-Urpf", "--mount-proc", "sh", "-ec", script, heapvise_path(),
               host_path("forker"), temp_dir());
}

/* The held child is pid 2 in its own namespace, and the bystander is pid 2 in the tool's. The child
 * can open no file, so it is the tool that measures it. */
Test(identity,
     a_held_child_in_another_pid_namespace_is_measured_and_ended_in_place_of_a_bystander) {
    const struct outcome run = run_contained(
        "sleep 1000 & bystander=$!\n"
        "cd \"$2\"\n"
        "\"$0\" run --control ctl --json report.json -- \\\n"
        "    unshare -pf \"$1\" say:up await:go fill:16 no-files fork:/ dirty:16 await:end >out &\n"
        "tool=$!\n"
        "until grep -qs up out; do sleep 0.01; done\n"
        "\"$0\" set ctl fork=hold; touch go\n"
        "until \"$0\" report ctl | grep -q 'peaked at 16[.0-9]* MiB'; do sleep 0.01; done\n"
        "pkill -KILL -P $tool; wait $tool || true\n"
        "grep child out; echo \"bystander $bystander\"; grep State /proc/$bystander/status\n"
        "pgrep -c -r R,S,D forker\n");
    assert_status(run, 0);
    cr_assert_str_eq(run.out, "child 2\nbystander 2\nState:\tS (sleeping)\n1\n");
}
