#include "platform/thread.h"

__thread struct hv_thread hv_self = {.generation = HV_LANELESS};
