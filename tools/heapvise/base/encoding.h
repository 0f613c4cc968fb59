/* The one reader for every file that people write. It takes text as editors and shells really save
 * it: with any line ends, with a byte-order mark, or as UTF-16, which PowerShell's `>` writes. */
#ifndef HEAPVISE_BASE_ENCODING_H
#define HEAPVISE_BASE_ENCODING_H

#include "base/error.h"

#include <stddef.h>

/* The whole of a file or pipe, without its mark, with UTF-16 turned into UTF-8 and every line end
 * into LF. Other bytes are left as they are. The caller frees the result, which ends in a NUL that
 * `size` does not count. A file that holds a NUL character is not text, and is refused. */
char *text_file_load(const char *path, size_t *size, struct hv_error *error);

#endif
