/* The guard's verdict, and the caveats that keep a result from being green. The tool judges a run
 * and the shim judges a block of a test, both in these terms. */
#ifndef HV_CONTROL_VERDICT_H
#define HV_CONTROL_VERDICT_H

#include <stdbool.h>
#include <stdint.h>

/* From the mildest to the gravest. */
enum hv_verdict {
    HV_VERDICT_NONE, /* a guard and a maxmemory were never in force together */
    HV_VERDICT_PASSED,
    HV_VERDICT_UNPROVEN,
    HV_VERDICT_VIOLATED,
    HV_VERDICT_COUNT,
};

/* A *caveat* is a reason why less may have been checked than was asked for. Any one fails --strict.
 * A set of caveats has the bit HV_CAVEAT(NAME) for each. */
enum hv_caveat {
    HV_CAVEAT_SUSPECT,
    HV_CAVEAT_BYPASS,
    HV_CAVEAT_OUTSIDE_HEAP,
    HV_CAVEAT_OVERFLOW,
    HV_CAVEAT_TABLE_UNMATCHED,
    HV_CAVEAT_DAMAGED,
    HV_CAVEAT_NO_MAXMEMORY,
    HV_CAVEAT_RULE_UNFIRED,
    HV_CAVEAT_COW_UNMEASURED,
    HV_CAVEAT_CONTAINER_LAPSED,
    HV_CAVEAT_COUNT,
};

#define HV_CAVEAT(name) (1U << HV_CAVEAT_##name)

/* Those that could hide a table's growth. */
#define HV_CAVEATS_OF_GUARD (HV_CAVEAT(NO_MAXMEMORY) - 1)

enum hv_verdict hv_verdict_of(bool guarded, uint64_t violations, unsigned caveats);

const char *hv_verdict_name(enum hv_verdict verdict);
const char *hv_caveat_name(enum hv_caveat caveat);

struct hv_sentence {
    char text[512];
};

/* "the program bypassed the shim; a rule never fired" */
struct hv_sentence hv_caveats_sentence(unsigned caveats);

/* "guard unproven: the program bypassed the shim". Empty for HV_VERDICT_NONE. */
struct hv_sentence hv_verdict_sentence(enum hv_verdict verdict, unsigned caveats);

/* Memory as the kernel and the shim saw it, each at its highest. */
struct hv_footprint {
    uint64_t resident;
    uint64_t heap;  /* without pressure */
    uint64_t line;  /* the guard's share of maxmemory, or 0 if that is not known */
    bool sanitized; /* AddressSanitizer was there, with its shadow memory and quarantine */
};

/* Whether most of the memory is outside the heap, where a table could grow unseen. */
bool hv_is_mostly_outside_heap(struct hv_footprint footprint);

/* Whether the gap is so wide that no allocator's overhead explains it. */
bool hv_is_far_outside_heap(uint64_t resident, uint64_t heap);

#endif
