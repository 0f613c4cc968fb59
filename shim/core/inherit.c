#include "core/inherit.h"

#include "control/attached.h"
#include "core/gate.h"
#include "core/in_force.h"
#include "core/rules.h"
#include "core/scope.h"
#include "evidence/ledger.h"
#include "evidence/profile.h"
#include "platform/lock.h"
#include "process/idle_child.h"
#include "process/own_fork.h"
#include "tables/recognise.h"

void hv_become_child(enum hv_birth birth, uint64_t heap, struct hv_fork *record) {
    const struct hv_levels levels = hv_process->levels;
    const uint64_t generation = hv_process->generation;
    hv_gate.allocate_below = hv_gate.free_below = 0;
    hv_lock_reset();
    hv_settings_restart_thread();
    hv_own_fork_set(record);
    hv_process_claim(birth, heap, levels);
    hv_process->generation = generation;
    hv_control_announce(hv_block); /* the refresh that this brings about opens the gate again */
    hv_rules_restart(&hv_rules.fail);
    hv_scopes_restart();
    hv_ledger_clear();
    hv_profile_reset();
    hv_tables_disown();
    hv_idle_inherit();
    hv_gate.live = true;
}
