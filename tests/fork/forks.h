/* What the fork tests share. */
#ifndef TESTS_FORK_FORKS_H
#define TESTS_FORK_FORKS_H

#include "support/support.h"

#include <heapvise_criterion.h>
#include <stdlib.h>

#define MIB (1024LL * 1024)

#define assert_within(percent, actual, expected)                                           \
    do {                                                                                   \
        const long long got_ = (long long)(actual), wanted_ = (expected);                  \
        cr_assert(llabs(got_ - wanted_) * 100 <= wanted_ * (percent),                      \
                  "%lld is not within %d%% of %lld", got_, percent, wanted_);              \
        cr_log_info("%s: %lld against %lld", criterion_current_test->name, got_, wanted_); \
    } while (0)

/* ---- The test's own process ---- */

void set_here(const char *settings);

/* Resident memory in small pages, which the allocator does not count. */
char *resident(long long bytes);

/* A child that does nothing until it is killed, or the test ends. */
pid_t fork_sleeper(void);
void kill_and_reap(pid_t pid);

/* ---- Any process ---- */

bool has_ended(pid_t pid); /* a zombie has */
int count_children(pid_t pid);
pid_t idle_child_of(pid_t pid); /* or 0 */

/* ---- tests/hosts/forker.c, with a control file ---- */

enum launcher {
    BY_TOOL,
    BY_PRELOAD
};

struct process forker_start(enum launcher launcher, const char *const *settings,
                            const char *const *steps);

/* Waits for the line "WORD NUMBER", and returns the number. */
pid_t heard(struct process forker, const char *word);

/* A step that waits, itself or in its child, until proceed(name). */
const char *gated(const char *step, const char *name);
void proceed(const char *name);

const char *control_path(void);
void set_run(const char *setting);
json_t *report_now(void);
const char *report_text(void);

#endif
