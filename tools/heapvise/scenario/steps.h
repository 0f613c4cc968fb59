/* A checked scenario, and the table of steps. */
#ifndef HEAPVISE_SCENARIO_STEPS_H
#define HEAPVISE_SCENARIO_STEPS_H

#include "scenario/condition.h"

enum step_type {
    STEP_START,
    STEP_CONNECT,
    STEP_SET,
    STEP_SEND,
    STEP_FILL,
    STEP_SH,
    STEP_LET,
    STEP_EXPECT,
    STEP_WAIT,
    STEP_WAIT_SH,
    STEP_KILL,
    STEP_STOP,
    STEP_SWEEP,
    STEP_TYPE_COUNT,
};

struct step {
    enum step_type type;
    unsigned line;
    const char *written; /* the whole line */
    char *text;          /* what follows the step's name, with no comment */
    unsigned needs;      /* bits of enum need */
    struct condition condition;
};

struct scenario {
    char *path;
    char *folder; /* absolute; NULL if it can't be named */
    char *source; /* holds each step's `written` */
    struct step *steps;
    size_t count;
};

/* Puts "PATH:LINE: " before the message. */
void scenario_blame(const struct scenario *scenario, unsigned line, struct hv_error *error);

enum program_state {
    PROGRAM_NONE,
    PROGRAM_RUNNING,
    PROGRAM_SIGNALLED, /* it may or may not be ending */
    PROGRAM_ENDED,
};

/* What the lines so far have established. */
struct checker {
    struct scope scope;
    enum program_state program;
    bool has_reply, has_expectation, has_sweep;
    bool speaks_lines; /* the last `connect` to this program named `line` */
    uint64_t maxmemory;
    uint32_t rule_count;
    unsigned unused_set; /* the line of a `set` that no `start` has followed yet, or 0 */
};

struct step_kind {
    const char *name;
    const char *usage; /* what follows the name */
    const char *help;
    unsigned needs;
    bool (*check)(struct checker *checker, struct step *step, struct hv_error *error);
    bool (*perform)(struct run *run, const struct step *step, struct hv_error *error);
};

/* Indexed by enum step_type. */
extern const struct step_kind step_kinds[STEP_TYPE_COUNT];

/* Notes that no program is running from here on. */
void checker_end_program(struct checker *checker);

#endif
