/* Blocks whose addresses are far, as layout.h means it, or are not.
 *
 * arm64 ignores the top byte of a pointer, so there a far address is a tagged one. An ordinary
 * x86-64 process has none. For it, `make test-dict-narrow` builds the dict with links of 32 address
 * bits. */
#ifndef TESTS_DICT_ADDRESSES_H
#define TESTS_DICT_ADDRESSES_H

#include "layout.h"

#if ADDRESS_BITS < 48 || defined(__aarch64__)
#define FAR_ADDRESSES_EXIST 1
#else
#define FAR_ADDRESSES_EXIST 0
#endif

void *allocate_at(bool far, size_t bytes);
void release_at(void *block);

#endif
