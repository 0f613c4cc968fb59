/* Running tests/hosts/resident.c, whose steps are listed at its top. */
#ifndef TESTS_CONTAINER_H
#define TESTS_CONTAINER_H

#include "support/support.h"

#include <stdlib.h>

#define MIB (1024LL * 1024)

/* Starts `heapvise run` with those flags, on the host with those steps. Both are shell text, in
 * which $HOST is the host. The run's folder is the test's own, with the control file `ctl`. */
struct process start_run(const char *flags, const char *steps);

/* The same, but `script` starts everything itself, and has $RUN for `heapvise run` and its files.
 */
struct process start_script(const char *script);

/* Waits until the host has said `word` that many times, and returns the first pid that did. */
pid_t await_word(struct process run, const char *word, int times);

/* Lets `await NAME` go on. */
void signal_step(const char *name);

struct outcome set_live(const char *setting);
json_t *live_report(void);
json_t *final_report(void);

/* Waits until the live figure is within 3% of that. */
void await_resident(long long bytes);

/* Checks that the parts of the kill add up, and that they reached the limit. */
json_t *checked_kill(json_t *report, int index);

#define assert_near(value, wanted, slack)                                                  \
    do {                                                                                   \
        const long long got_ = (value);                                                    \
        cr_assert(llabs(got_ - (wanted)) <= (slack), "%s is %lld, not %lld", #value, got_, \
                  (long long)(wanted));                                                    \
    } while (0)

#endif
