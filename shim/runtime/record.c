#include "record.h"

#include "children.h"
#include "control/control.h"
#include "control/units.h"
#include "scope.h"
#include "stack/objects.h"
#include "tables.h"

#include <string.h>

static uint32_t record_module(const struct hv_object *object) {
    static struct hv_module module;
    hv_object_describe(object, &module);
    const uint32_t count = hv_bounded(hv_block->module_count, HV_MODULES_MAX);
    for (uint32_t i = 0; i < count; i++) {
        if (memcmp(&hv_block->modules[i], &module, sizeof module) == 0) {
            return i;
        }
    }
    if (count == HV_MODULES_MAX) {
        return HV_NONE;
    }
    hv_block->modules[count] = module;
    hv_block->module_count = count + 1;
    return count;
}

static void fill_in_site(struct hv_site *site, const struct hv_stack *stack) {
    site->depth = stack->depth;
    struct hv_object object = {0};
    uint32_t module = HV_NONE;
    for (uint32_t i = 0; i < stack->depth; i++) {
        const uintptr_t pc = stack->frames[i].pc;
        if (!hv_object_holds(&object, pc)) {
            module = hv_object_find(pc - 1, &object) ? record_module(&object) : HV_NONE;
        }
        site->frames[i] =
            (struct hv_frame){module, module == HV_NONE ? 0 : (uint32_t)(pc - object.bias)};
    }
}

/* The slot that holds this id's site, or else the empty one where it belongs. */
static _Atomic uint32_t *slot_for(uint64_t id) {
    _Atomic uint32_t *slot = NULL;
    for (size_t probe = 0; probe < HV_COUNT(hv_block->site_slots); probe++) {
        slot = &hv_block->site_slots[(id + probe) % HV_COUNT(hv_block->site_slots)];
        const uint32_t entry = *slot;
        if (!entry || hv_block->sites[(entry - 1) % HV_SITES_MAX].id == id) {
            break;
        }
    }
    return slot;
}

uint32_t hv_record_site(const struct hv_stack *stack) {
    const uint64_t id = hv_stack_id(stack);
    uint32_t entry = *slot_for(id);
    if (!entry || hv_block->sites[(entry - 1) % HV_SITES_MAX].id != id) {
        hv_control_lock(hv_block);
        _Atomic uint32_t *slot = slot_for(id);
        const uint32_t count = hv_block->site_count;
        if (!*slot && count < HV_SITES_MAX) {
            hv_block->sites[count].id = id;
            fill_in_site(&hv_block->sites[count], stack);
            hv_block->site_count = count + 1;
            *slot = count + 1;
        }
        entry = *slot;
        hv_block->totals.stacks_dropped += !entry;
        hv_control_unlock(hv_block);
    }
    return entry ? (entry - 1) % HV_SITES_MAX : HV_NONE;
}

static struct hv_fault *earlier_twin(const struct hv_fault *fault, uint32_t count) {
    for (uint32_t i = count; i-- > 0;) {
        struct hv_fault *other = &hv_block->faults[i];
        if (other->site == fault->site && other->pid == fault->pid && other->call == fault->call &&
            other->reason == fault->reason && other->rule == fault->rule &&
            other->cow_caused == fault->cow_caused) {
            return other;
        }
    }
    return NULL;
}

static void store_fault(const struct hv_fault *fault) {
    hv_control_lock(hv_block);
    const uint32_t count = hv_bounded(hv_block->fault_count, HV_FAULTS_MAX);
    struct hv_fault *twin = count >= HV_FAULTS_UNFOLDED ? earlier_twin(fault, count) : NULL;
    hv_block->totals.faults++;
    if (twin) {
        twin->count++;
        twin->last_time = fault->time;
    } else if (count < HV_FAULTS_MAX) {
        hv_block->faults[count] = *fault;
        hv_block->fault_count = count + 1;
    } else {
        hv_block->totals.faults_dropped++;
    }
    hv_control_unlock(hv_block);
}

void hv_record_fault(struct hv_call_facts *call, enum hv_reason reason, uint32_t rule) {
    const struct hv_stack *stack = hv_call_stack(call);
    struct hv_fault fault = {
        .pid = hv_process->life.pid,
        .call = call->request->call,
        .reason = reason,
        .rule = rule,
        .table = call->is_table && hv_tables_is_growth(call),
        .size = call->request->size,
        .used = hv_account_used(),
        .limit = hv_self.levels.limit,
        .time = hv_now(),
        .count = 1,
    };
    fault.last_time = fault.time;
    hv_lock();
    fault.site = hv_record_site(stack);
    fault.cow = hv_own_children_cow();
    fault.cow_caused = reason == HV_REASON_LIMIT && fault.call != HV_CALL_FORK && fault.cow &&
                       fault.used <= fault.limit && call->reserved <= fault.limit - fault.used;
    store_fault(&fault);
    hv_process->fault_count++;
    hv_scope_count_fault(&fault);
    hv_unlock();
}

void hv_record_census(struct hv_call_facts *call) {
    const struct hv_stack *stack = hv_call_stack(call);
    hv_lock();
    const uint32_t index = hv_record_site(stack);
    if (index != HV_NONE && hv_block->sites[index].calls++ == 0) {
        hv_block->sites[index].call = call->request->call;
        hv_block->sites[index].size = call->request->size;
    }
    hv_unlock();
}
