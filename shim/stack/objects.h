/* The executable and libraries that are loaded. Nothing here takes the loader's locks, which the
 * caller of malloc may already hold. */
#ifndef HV_STACK_OBJECTS_H
#define HV_STACK_OBJECTS_H

#include "control/block.h"

struct hv_object {
    uintptr_t start, end;
    uintptr_t bias; /* a loaded address less this is an address in the file */
    uintptr_t eh_frame_hdr;
    const char *path; /* the loader's, valid while the object is loaded */
    /* 0 if it came with the program and so can't be unloaded. Otherwise a hash that tells it from
     * whatever else is ever loaded at its address. */
    uint64_t identity;
};

HV_INLINE bool hv_object_holds(const struct hv_object *object, uintptr_t address) {
    return address - object->start < object->end - object->start;
}

/* Call before anything can have been loaded with dlopen. */
void hv_objects_learn_permanent(void);

/* Finds the object that holds `address`; if there is none, clears `object`. */
bool hv_object_find(uintptr_t address, struct hv_object *object);

/* Finds the `index`th object that came with the program, or returns false past the last. */
bool hv_object_permanent(size_t index, struct hv_object *object);

void hv_object_describe(const struct hv_object *object, struct hv_module *module);

#endif
