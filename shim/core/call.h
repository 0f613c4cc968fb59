/* What the shim has learned about a request on the full path. Costly facts are found on first use.
 */
#ifndef HV_CORE_CALL_H
#define HV_CORE_CALL_H

#include "core/request.h"
#include "stack/walk.h"
#include "tables/detector.h"

struct hv_call_facts {
    const struct hv_request *request;
    uint64_t old_size; /* usable size of the block being resized */
    uint64_t reserved; /* room set aside under the limit */
    bool exempt;       /* made by a scope's test framework */
    bool ruled;        /* the rules have had their turn */
    enum hv_role role; /* what table= makes of it */
    bool is_table;     /* it could be for a hash table, of any size */
    bool has_stack;
    struct hv_stack stack;
};

HV_INLINE const struct hv_stack *hv_call_stack(struct hv_call_facts *call) {
    if (!call->has_stack) {
        hv_stack_capture(&call->stack, call->request->origin);
        call->has_stack = true;
    }
    return &call->stack;
}

#endif
