/* Bytes that grow. A lack of memory is remembered, so a series of additions needs one check. */
#ifndef HEAPVISE_SCENARIO_BUFFER_H
#define HEAPVISE_SCENARIO_BUFFER_H

#include <stdbool.h>
#include <stddef.h>

/* All zeros is an empty buffer. */
struct buffer {
    char *bytes; /* followed by a NUL, unless NULL */
    size_t size, capacity;
    bool failed;
    bool lacks_start; /* buffer_add_file_end() had to leave some out */
};

void buffer_add(struct buffer *buffer, const char *bytes, size_t size);
void buffer_add_string(struct buffer *buffer, const char *string);

/* Spells each NUL as \x00, so that the result is a whole C string. */
void buffer_add_as_text(struct buffer *buffer, const char *bytes, size_t size);

/* The same for the end of an open file: at most `most` bytes. False, with errno set, if the file
 * can't be read. */
bool buffer_add_file_end(struct buffer *buffer, int file, size_t most);

/* Never NULL. */
const char *buffer_text(const struct buffer *buffer);

/* Keeps the first `size` bytes. */
void buffer_truncate(struct buffer *buffer, size_t size);

void buffer_free(struct buffer *buffer);

#endif
