/* What the shim knows about each public function of jemalloc, tcmalloc and mimalloc. */
#ifndef HV_INTERCEPT_LINKED_FORMS_H
#define HV_INTERCEPT_LINKED_FORMS_H

#include "control/rule.h"

#pragma GCC visibility push(hidden)

enum {
    HV_FORMS_MAX = 192
};

/* Where a function's name is found. These are bits. */
enum hv_family {
    HV_JEMALLOC = 1, /* after the allocator's prefix, as are the next two */
    HV_TCMALLOC = 2,
    HV_MIMALLOC = 4,
    HV_STANDARD = 8,  /* with no prefix, where mimalloc has taken malloc's place */
    HV_OPERATOR = 16, /* with no prefix: a C++ operator */
};

enum hv_role {
    HV_ROLE_ALLOCATE,      /* returns a new or resized block, or NULL */
    HV_ROLE_ALLOCATE_INTO, /* like posix_memalign */
    HV_ROLE_RESIZE_IN_PLACE,
    HV_ROLE_RELEASE, /* frees its first argument, and has at most three */
    HV_ROLE_NEW,
    HV_ROLE_NEW_NOTHROW,
    HV_ROLE_DELETE,
    HV_ROLE_UNCOUNTABLE, /* harmless until it is called; from then on the counts are wrong */
    HV_ROLE_NONE,        /* neither allocates nor frees, and is left as it is */
};

struct hv_form {
    const char *name;
    unsigned families;
    enum hv_role role;
    enum hv_call call;
    /* A letter for each leading argument. Later ones are passed on without being looked at.
     *
     *   s  size, or size of each element    b  the block to resize
     *   n  number of elements               t  a text to copy, of at most `s` bytes if there is one
     *   a  alignment                        r  the caller's own buffer, or NULL to have one made
     *   f  jemalloc's flags                 -  anything else */
    const char *arguments;
};

/* Where several names share an address, the earliest here describes the function. */
extern const struct hv_form hv_forms[];
extern const size_t hv_form_count;

#pragma GCC visibility pop

#endif
