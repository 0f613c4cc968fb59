/* log.h: the error convention. A function that can fail for the operator to see returns false,
 * having logged the cause. */
#ifndef KV_LOG_H
#define KV_LOG_H

#include <stdbool.h>

/* Writes one line to stderr, without allocating. "%m" stands for errno's text. Control characters
 * become '?', so that a quoted path or option can't break the line or drive the terminal. */
__attribute__((format(printf, 1, 2))) void log_line(const char *format, ...);

/* Logs a line, and is false. */
#define log_failure(...) (log_line(__VA_ARGS__), false)

#endif
