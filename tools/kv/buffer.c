#include "buffer.h"

#include "heap.h"

void buffer_init(struct buffer *buffer) {
    buffer->data = buffer->built_in;
    buffer->start = 0;
    buffer->end = 0;
    buffer->capacity = sizeof buffer->built_in;
}

void buffer_clear(struct buffer *buffer) {
    if (buffer->data != buffer->built_in) {
        heap_free(buffer->data);
    }
    buffer_init(buffer);
}

/* The contents start at data[0]. */
static bool grow(struct buffer *buffer, size_t needed) {
    if (needed > BUFFER_MAX) {
        return false;
    }
    size_t capacity = buffer->capacity + buffer->capacity / 2;
    if (capacity < needed || capacity > BUFFER_MAX) {
        capacity = capacity < needed ? needed : BUFFER_MAX;
    }
    const bool built_in = buffer->data == buffer->built_in;
    char *data = built_in ? heap_allocate(capacity) : heap_resize(buffer->data, capacity);
    if (!data) {
        return false;
    }
    if (built_in) {
        memcpy(data, buffer->built_in, buffer->end);
    }
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

bool buffer_reserve(struct buffer *buffer, size_t length) {
    if (length <= buffer->capacity - buffer->end) {
        return true;
    }
    if (buffer->start > 0) {
        memmove(buffer->data, buffer->data + buffer->start, buffer->end - buffer->start);
        buffer->end -= buffer->start;
        buffer->start = 0;
    }
    return length <= buffer_room(buffer) || grow(buffer, buffer->end + length);
}

bool buffer_insert(struct buffer *buffer, size_t offset, struct slice bytes) {
    if (!buffer_reserve(buffer, bytes.length)) {
        return false;
    }
    char *place = buffer->data + buffer->start + offset;
    memmove(place + bytes.length, place, buffer->end - buffer->start - offset);
    memcpy(place, bytes.data, bytes.length);
    buffer->end += bytes.length;
    return true;
}

void buffer_truncate(struct buffer *buffer, size_t length) {
    buffer->end = buffer->start + length;
}

void buffer_consume(struct buffer *buffer, size_t length) {
    buffer->start += length;
    if (buffer->start == buffer->end) {
        buffer_clear(buffer);
    }
}
