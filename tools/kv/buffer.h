/* buffer.h: a queue of bytes. It allocates only while it holds more than fits in its built-in
 * space. So ordinary traffic does not change used memory, and can't fail for lack of it. A buffer
 * must not be copied. */
#ifndef KV_BUFFER_H
#define KV_BUFFER_H

#include "slice.h"

enum {
    BUFFER_BUILT_IN = 16 * 1024,
    BUFFER_MAX = 256 * 1024 * 1024,
};

struct buffer {
    char *data;
    size_t start; /* the queue is data[start..end) */
    size_t end;
    size_t capacity;
    char built_in[BUFFER_BUILT_IN];
};

void buffer_init(struct buffer *buffer);

/* Empties the buffer and frees what it allocated. It stays usable. */
void buffer_clear(struct buffer *buffer);

static inline struct slice buffer_contents(const struct buffer *buffer) {
    return (struct slice){buffer->data + buffer->start, buffer->end - buffer->start};
}

/* How many bytes can be added without allocating. */
static inline size_t buffer_room(const struct buffer *buffer) {
    return buffer->capacity - (buffer->end - buffer->start);
}

/* Makes room for `length` more bytes at data[end]. False, with the contents intact, when memory is
 * short or the total would pass BUFFER_MAX. */
bool buffer_reserve(struct buffer *buffer, size_t length);

/* Inserts `bytes` at `offset` in the contents. Fails as buffer_reserve() does. */
bool buffer_insert(struct buffer *buffer, size_t offset, struct slice bytes);

/* Keeps only the first `length` bytes. */
void buffer_truncate(struct buffer *buffer, size_t length);

/* Drops the first `length` bytes. */
void buffer_consume(struct buffer *buffer, size_t length);

#endif
