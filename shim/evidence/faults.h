/* The control block's list of failed calls. */
#ifndef HV_EVIDENCE_FAULTS_H
#define HV_EVIDENCE_FAULTS_H

#include "control/block.h"

/* Counts a fault, and lists it if there is room. Hold the lock. */
void hv_faults_add(const struct hv_fault *fault);

#endif
