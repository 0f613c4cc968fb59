/* Settings and measurements for one block of code, on one thread. Scopes nest. */
#ifndef HV_CORE_SCOPE_H
#define HV_CORE_SCOPE_H

#include "core/call.h"
#include "core/rules.h"
#include "heapvise.h"
#include "platform/procfs.h"
#include "stack/match.h"
#include "tables/tally.h"

#pragma GCC visibility push(hidden)

/* What guard.c needs to judge a scope. */
struct hv_scope_guard {
    struct hv_moment opened;
    uint64_t line; /* the first that was in force in the scope, or 0 */
    /* The process at that moment. */
    uint64_t heap;
    struct hv_task_state state;
};

struct hv_scope {
    struct hv_scope *outer;
    struct hv_scope *next_open; /* among all threads' */
    uint32_t serial;
    uint32_t given; /* which of `levels` it overrides */
    struct hv_levels levels;
    bool has_settings; /* its opening ones have been applied */
    bool hides_outer_rules;
    struct hv_rule_list fail;
    char framework_name[64];
    struct hv_stack_glob framework;
    uintptr_t caller;
    struct heapvise_scope_result result;
    struct hv_scope_guard guard;
    char cleared_unfired[1024]; /* as from hv_scope_list_unfired(), for rules that fail=off removed
                                 */
};

/* The calling thread's innermost scope, or NULL. */
extern __thread struct hv_scope *hv_scope;

/* Whether the call comes from the test framework of the thread's innermost scope. Call
 * without the lock. */
bool hv_scope_exempts(struct hv_call_facts *call);

/* The rest need the lock. */

/* Gives the calling thread a new innermost scope, with no settings. Fails when memory runs out. */
bool hv_scope_open(const char *framework, uintptr_t caller);

/* Ends that scope, which must exist. `result` may be NULL. */
void hv_scope_close(struct heapvise_scope_result *result);

bool hv_scopes_open(void);

/* Whether the process should have an idle child, given its own setting. */
bool hv_scopes_want_child(bool process_wants);

/* Changes the calling thread's innermost scope, whole or not at all. */
bool hv_scope_apply(struct hv_change *change, struct hv_error *error);

/* Lays the calling thread's scopes over the process's levels. */
void hv_scope_overlay(struct hv_levels *levels);

/* Writes a line for each of the innermost scope's own rules that has never fired. */
void hv_scope_list_unfired(char *text, size_t capacity);

void hv_scope_count_fault(const struct hv_fault *fault);

/* `blocks` is 1 or -1. */
void hv_scope_count_block(uint32_t serial, uint64_t size, int64_t blocks);

/* In a new child, where only the forking thread's scopes live on. */
void hv_scopes_restart(void);

#pragma GCC visibility pop

#endif
