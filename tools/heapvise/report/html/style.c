#include "report/html/page.h"

const char page_style[] = {
#include "style.css.inc" /* the bytes of style.css, listed by build.mk */
    '\0'};
