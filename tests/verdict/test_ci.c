/* The verdict, rules that never fired, and --strict, in scenarios and sweeps. */
#include "scenarios/scenarios.h"
#include "verdict.h"

TestSuite(ci, .timeout = 120);

/* Steps that run the host to its end. */
static const char *host_steps(const char *settings, const char *arguments) {
    return text("set %s\nstart '%s' %s\nexpect exit == 0\n", settings, HOST, arguments);
}

#define TIGHTLY "maxmemory=1500kb guard=90%"

Test(ci, the_verdict_on_a_live_program_takes_a_fresh_look_at_its_memory) {
    assert_passes(text("set %s\nstart '%s' map:24 wait\nwait log contains waiting\n"
                       "expect shim.guard == unproven\n",
                       TIGHTLY, HOST));
}

Test(ci, a_mistyped_verdict_is_refused) {
    for (const char *const *typo = WORDS("!= violted", "== 0", "!= \"Violated\""); *typo; typo++) {
        const struct outcome run = TEST(save(text("start true\nexpect shim.guard %s\n", *typo)));
        assert_refused(run, 125, "passed, violated, unproven or none");
    }
}

Test(ci, a_scenario_says_what_never_matched) {
    for (const char *const *setting = WORDS("fail=in:gorw", "table=in:gorw"); *setting; setting++) {
        const char *path =
            save(text("%s%s", host_steps(*setting, "grow"), host_steps("seed=1", "")));
        const struct outcome run = TEST(path);
        assert_status(run, 0);
        assert_contains(run.out, **setting == 'f' ? "warning: the rule in:gorw never fired"
                                                  : "warning: table=in:gorw matched nothing");
        assert_status(TEST("--strict", path), 1);
    }
}

Test(ci, a_rule_for_every_program_needs_to_fire_in_only_one) {
    const char *path = save(
        text("start true\nexpect exit == 0\nstart '%s' ask\nexpect exit == 0\n", subject("plain")));
    const struct outcome run = TEST("--strict", "--fail", ASK_RULE, path);
    assert_status(run, 0);
    assert_lacks(run.out, "never fired");
    assert_status(TEST("--strict", "--fail", "in:aks", path), 1);
}

Test(ci, a_strict_sweep_fails_on_a_rule_of_its_scenario_that_never_fires) {
    const char *path = save(host_steps("fail=in:gorw", "grow"));
    assert_status(HEAPVISE("sweep", "--fail-on=none", path), 0);
    const struct outcome strict = HEAPVISE("sweep", "--fail-on=none", "--strict", path);
    assert_status(strict, 1);
    assert_contains(strict.out, "failed by --strict: a rule never fired");
}

Test(ci, a_strict_sweep_fails_on_a_site_never_reached_unless_it_is_accepted) {
    const char *json = temp_path("sweep.json");
    const char *accept = temp_path("accept");
    const char *replay = "--replay=0123456789abcdef";
    const struct outcome lenient = HEAPVISE("sweep", replay, "--json", json, "--", HOST, "grow");
    assert_status(lenient, 0);
    assert_contains(lenient.err, "warning: 1 site was never reached");
    assert_status(HEAPVISE("report", json), 0);
    assert_status(HEAPVISE("report", "--strict", json), 1);
    assert_status(HEAPVISE("sweep", "--strict", replay, "--", HOST, "grow"), 1);
    write_file(accept, "0123456789abcdef not-reached\n");
    assert_status(HEAPVISE("sweep", "--strict", "--accept", accept, replay, "--", HOST, "grow"), 0);
}
