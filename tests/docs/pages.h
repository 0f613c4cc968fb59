/* The manual's pages, as paths from the top of the checkout. */
#ifndef TESTS_DOCS_PAGES_H
#define TESTS_DOCS_PAGES_H

#include "support/support.h"

enum {
    PAGES_MAX = 64
};

struct page {
    char path[64];
};

/* Returns how many there are. The README is the first. */
size_t list_pages(struct page pages[static PAGES_MAX]);

#endif
