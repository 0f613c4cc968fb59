/* What a worker hands back about one run: a part for each program that the run started, and then
 * the ending. Both sides are the same executable, so structs travel as their bytes. */
#ifndef HEAPVISE_SWEEP_EVIDENCE_H
#define HEAPVISE_SWEEP_EVIDENCE_H

#include "report/judgement.h"
#include "scenario/scenario.h"
#include "sweep/accept.h"
#include "sweep/catalog.h"

enum {
    ENDING_LINE_MAX = 256
};

#define DIGEST_START UINT64_C(0xcbf29ce484222325)

struct sanitizer_report {
    char error[ENDING_LINE_MAX]; /* the summary of a memory error, or empty */
    uint64_t leaked;             /* bytes */
};

struct ending {
    bool fired; /* the trial's site was failed */
    bool timed_out;
    bool flooded;      /* it was stopped for writing without end */
    bool stuck;        /* it was stopped early, since it could never go on */
    bool untraced;     /* it was to have a tracer, and had none */
    int trace_problem; /* an errno value that says why, or 0 */
    int status;        /* as in `struct launch` */
    int signal;        /* what killed the program, or one that a shell ran for it */
    bool expected;     /* a scenario passed, so it meant its programs to end as they did */
    enum scenario_end scenario;
    unsigned line;                 /* of the scenario's step that failed */
    char message[ENDING_LINE_MAX]; /* why that step failed */
    char last_words[ENDING_LINE_MAX];
    struct sanitizer_report sanitizer;
    uint64_t duration, timeout;
    uint64_t asleep; /* as in `struct stillness`; only for a fault-free run */
    uint64_t output_size, output_digest;
    char output[2048];          /* how standard output starts */
    struct judgement judgement; /* these two only for a fault-free run */
    char warnings[2048];        /* the shim's, a line each */
    struct alias alias;
};

/* What a site still held when a process exited. */
struct leftover {
    uint64_t site;
    uint64_t program; /* as in `struct site` */
    struct amount amount;
    bool gave_up;       /* the process exited with a non-zero status, and its memory was searched */
    struct amount lost; /* if so, the part that nothing pointed to */
};

/* Where one process crashed or hung. */
struct scene {
    struct hv_ending ending; /* once it has been read, with the catalog's module numbers */
    bool launched;           /* the process is the program itself, and not a child */
    uint64_t fingerprint;    /* the same for the same crash in another run */
};

struct evidence {
    struct ending ending;
    struct leftover *leftovers; /* a site may appear once for each process */
    size_t leftover_count;
    struct scene *scenes; /* the earliest first */
    size_t scene_count;
};

/* FNV-1a. Start from DIGEST_START. */
uint64_t digest_add(uint64_t digest, const char *bytes, size_t size);

/* In the worker, once the program has ended. The block is not trusted. */
void evidence_write_program(FILE *out, const struct launch *launch, const struct catalog *known,
                            bool fault_free);
void evidence_write_ending(FILE *out, const struct ending *ending);

/* Reads a worker's result, and adds its sites to the catalog. `failed` is the site that the trial
 * failed, or 0 for a fault-free run. If `triggers` is set and the program came to an orderly end,
 * `failed` becomes the trigger of each site that no fault-free run has.
 *
 * False when memory runs out. Release the evidence in either case. */
bool evidence_read(struct evidence *evidence, const char *result, size_t size,
                   struct catalog *catalog, uint64_t failed, bool triggers);

void evidence_release(struct evidence *evidence);

/* Its frames as a report has them. NULL when memory runs out. */
json_t *scene_stack(struct catalog *catalog, const struct scene *scene);

/* Whether the program came to an orderly end, with any status. */
bool ending_is_orderly(const struct ending *ending);

#endif
