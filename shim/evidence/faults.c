#include "evidence/faults.h"

#include "control/attached.h"
#include "control/control.h"
#include "process/record.h"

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

void hv_faults_add(const struct hv_fault *fault) {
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
    hv_process->fault_count++;
}
