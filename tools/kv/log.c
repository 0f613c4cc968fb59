#include "log.h"

#include <ctype.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>

void log_line(const char *format, ...) {
    char text[PATH_MAX + 512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    for (char *at = text; *at; at++) {
        if (iscntrl((unsigned char)*at)) {
            *at = '?';
        }
    }
    (void)fprintf(stderr, "heapvise-kv: %s\n", text);
}
