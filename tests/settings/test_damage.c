/* A control block that is overwritten, cut short, or short of disk. */
#include "control/control.h"
#include "support/support.h"

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

TestSuite(damage, .timeout = 240);

Test(damage, neither_the_tool_nor_the_shim_falls_to_a_program_that_scribbles) {
    const char *path = temp_path("report.json");
    for (int seed = 1; seed <= 40; seed++) {
        const struct outcome run = RUN(
            heapvise_path(), "run", "--json", path, "--html", temp_path("report.html"),
            "--maxmemory=1gb", "--guard=90%", "--fail", "size:777,in:work,every:2",
            seed % 2 ? "--profile" : "--child=on", "--", host_path("scribbler"), text("%d", seed));
        cr_assert_leq(run.status, 1, "seed %d: status %d\n%s", seed, run.status, run.err);
        cr_assert_eq(integer_at(load_json(path), "exit.code"), 0, "seed %d", seed);
    }
}

Test(damage, a_file_that_is_cut_short_gives_a_warning) {
    const struct outcome run =
        RUN(heapvise_path(), "run", "--", host_path("scribbler"), "truncate");
    assert_status(run, 0);
    assert_contains(run.err, "THE CONTROL BLOCK WAS DAMAGED");
}

static struct hv_block *new_block(void) {
    static struct hv_change none;
    struct hv_error error;
    struct hv_block *block = hv_control_create(NULL, &none, &error);
    cr_assert_not_null(block, "%s", error.text);
    return block;
}

Test(damage, the_lock_passes_on_from_a_holder_that_is_killed) {
    struct hv_block *block = new_block();
    const pid_t holder = fork();
    if (holder == 0) {
        hv_control_lock(block);
        raise(SIGKILL);
    }
    cr_assert_eq(waitpid(holder, NULL, 0), holder);
    cr_assert(hv_shared_lock(&block->lock, 0));
}

Test(damage, a_lock_that_nobody_will_release_is_taken_and_noted) {
    struct hv_block *block = new_block();
    block->lock = 1;
    cr_assert(!hv_shared_lock(&block->lock, 0));
    hv_control_lock(block);
    cr_assert_eq(block->notes, 1U << HV_NOTE_BLOCK_DAMAGED);
}

/* Runs a script in a folder that is a disk of that size, with heapvise as $0. */
static struct outcome on_disk(const char *size, const char *script) {
    return RUN("unshare", "-Urm", "sh", "-ec",
               text("mount -t tmpfs -o size=%s none \"$1\"; cd \"$1\"; %s", size, script),
               heapvise_path(), temp_dir());
}

Test(damage, a_control_file_that_would_not_fit_is_refused) {
    const struct outcome full = on_disk("64k", "\"$0\" run --control ctl -- true");
    assert_status(full, 125);
    assert_contains(full.err, "control file ctl: No space left on device");
    const struct outcome capped = on_disk("64m", "ulimit -f 100; \"$0\" run --control ctl -- true");
    assert_status(capped, 125);
    assert_contains(capped.err, "control file ctl: File too large");
}

Test(damage, a_disk_that_fills_up_during_the_run_does_no_harm) {
    const struct outcome run = on_disk("64m", "\"$0\" run --profile --control ctl -- sh -c 'cat "
                                              "/dev/zero >full; ls -l /usr/bin >/dev/null'");
    assert_status(run, 0);
    assert_contains(run.err, "No space left on device");
    assert_lacks(run.err, "DAMAGED");
}
