/* The stand-in for _dl_find_object(), which glibc has had only since 2.35. Use it through
 * hv_loader_find(). */
#ifndef HV_PLATFORM_LINK_MAPS_H
#define HV_PLATFORM_LINK_MAPS_H

#include "platform/compiler.h"

#include <link.h>

#pragma GCC visibility push(hidden)

/* Where a program or library lies in memory. */
struct hv_mapping {
    const struct link_map *map;
    uintptr_t start, end;
    uintptr_t eh_frame_hdr;
};

/* Call before anything can have been loaded with dlopen. */
void hv_link_maps_init(void);

/* Finds the program or library that holds `address`, which must stay loaded during the call. Others
 * may come and go. It takes no lock, uses no heap and keeps errno. It does not see what dlmopen has
 * loaded into another namespace. */
bool hv_link_maps_find(uintptr_t address, struct hv_mapping *mapping);

#pragma GCC visibility pop

#endif
