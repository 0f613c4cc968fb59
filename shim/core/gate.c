#include "core/gate.h"

struct hv_gate hv_gate;
