#include "core/page_sizes.h"

_Atomic uintptr_t hv_page_sizes[HV_PAGE_SIZES];
