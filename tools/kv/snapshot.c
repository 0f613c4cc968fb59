#include "snapshot.h"

#include "clock.h"
#include "log.h"
#include "resp.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_NAME "dump.resp"
#define HEADER_PREFIX "heapvise-kv snapshot, format "
#define HEADER HEADER_PREFIX "1"
#define TRAILER "heapvise-kv snapshot ends, keys: %" PRIu64

enum {
    TEXT_SIZE = 64, /* holds a trailer, a number or a file name */
    WRITE_BUFFER_SIZE = 64 * 1024,
};

static bool make_path(char path[PATH_MAX], const char *dir, const char *name) {
    return snprintf(path, PATH_MAX, "%s/%s", dir ? dir : ".", name) < PATH_MAX ||
           log_failure("the path of the snapshot folder is too long");
}

static bool make_draft_path(char path[PATH_MAX], const char *dir, pid_t writer) {
    char name[TEXT_SIZE];
    (void)snprintf(name, sizeof name, FILE_NAME ".%ld.tmp", (long)writer);
    return make_path(path, dir, name);
}

/* ---- Reading ---- */

struct reader {
    struct slice rest;
    struct resp_request command;
    const char *problem; /* why reading stopped */
};

static bool stop(struct reader *reader, const char *problem) {
    reader->problem = problem;
    return false;
}

static bool next_command(struct reader *reader) {
    reader->rest.data += reader->command.length;
    reader->rest.length -= reader->command.length;
    const enum resp_status status = resp_parse(reader->rest, &reader->command);
    if (status == RESP_MALFORMED || (reader->rest.length > 0 && reader->rest.data[0] != '*')) {
        return stop(reader, "it is damaged");
    }
    return status == RESP_COMPLETE || stop(reader, "it is truncated");
}

static bool is_echo(const struct resp_request *command) {
    return command->argc == 2 && slice_is(command->argv[0], "ECHO");
}

static bool read_header(struct reader *reader) {
    const struct slice *text = &reader->command.argv[1];
    if (!next_command(reader) || !is_echo(&reader->command) ||
        text->length < strlen(HEADER_PREFIX) ||
        memcmp(text->data, HEADER_PREFIX, strlen(HEADER_PREFIX)) != 0) {
        return stop(reader, "it is not a heapvise-kv snapshot, or is truncated in its header");
    }
    return slice_equals(*text, slice_of(HEADER)) ||
           stop(reader, "it is in a newer format than this release reads");
}

static bool read_key(struct reader *reader, struct keyspace *keyspace) {
    const size_t argc = reader->command.argc;
    const struct slice *argv = reader->command.argv;
    int64_t expiry = NEVER;
    const bool timed =
        argc == 5 && slice_is(argv[3], "PXAT") && slice_to_signed(argv[4], &expiry) && expiry > 0;
    if ((argc != 3 && !timed) || !slice_is(argv[0], "SET")) {
        return stop(reader, "it is damaged");
    }
    if (!keyspace || (timed && expiry <= clock_unix_ms())) {
        return true;
    }
    return keyspace_set(keyspace, argv[1], argv[2], expiry) == KEYSPACE_OK ||
           stop(reader, "out of memory");
}

static bool read_commands(struct reader *reader, struct keyspace *keyspace) {
    if (!read_header(reader)) {
        return false;
    }
    for (uint64_t count = 0; next_command(reader); count++) {
        if (is_echo(&reader->command)) {
            char trailer[TEXT_SIZE];
            (void)snprintf(trailer, sizeof trailer, TRAILER, count);
            return (slice_equals(reader->command.argv[1], slice_of(trailer)) &&
                    reader->command.length == reader->rest.length) ||
                   stop(reader, "it is damaged: its end does not match its contents");
        }
        if (!read_key(reader, keyspace)) {
            break;
        }
    }
    return false;
}

/* Loads the file into `keyspace`, or only checks it if that is NULL. A missing file passes. */
static bool read_file(const char *path, struct keyspace *keyspace) {
    const char *verb = keyspace ? "load" : "replace";
    const int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) {
        return errno == ENOENT || log_failure("cannot %s %s: %m", verb, path);
    }
    bool ok = false;
    struct stat file;
    if (fstat(fd, &file) != 0 || !S_ISREG(file.st_mode) || file.st_size == 0) {
        log_line("cannot %s %s: it is empty, or not a regular file", verb, path);
        goto close_file;
    }
    const size_t size = (size_t)file.st_size;
    char *contents = mmap(NULL, size, PROT_READ, MAP_PRIVATE, fd, 0);
    if (contents == MAP_FAILED) {
        log_line("cannot %s %s: %m", verb, path);
        goto close_file;
    }
    struct reader reader = {.rest = {contents, size}};
    ok = read_commands(&reader, keyspace) ||
         log_failure("cannot %s %s: %s (at byte %zu); the file is left as it is", verb, path,
                     reader.problem, size - reader.rest.length);
    (void)munmap(contents, size);
close_file:
    (void)close(fd);
    return ok;
}

bool snapshot_load(struct keyspace *keyspace, const char *dir) {
    char path[PATH_MAX];
    if (!make_path(path, dir, ".")) {
        return false;
    }
    if (dir && access(path, X_OK) != 0) {
        return log_failure("cannot use the folder %s: %m", dir);
    }
    return make_path(path, dir, FILE_NAME) && read_file(path, keyspace);
}

/* ---- Writing ---- */

/* Not stdio, which allocates: saving has to work when memory has run out. */
struct writer {
    int fd;
    int error; /* the first errno; later writes are dropped */
    size_t length;
    char pending[WRITE_BUFFER_SIZE];
};

static void flush(struct writer *writer) {
    for (size_t done = 0; done < writer->length && writer->error == 0;) {
        const ssize_t written = write(writer->fd, writer->pending + done, writer->length - done);
        if (written >= 0) {
            done += (size_t)written;
        } else if (errno != EINTR) {
            writer->error = errno;
        }
    }
    writer->length = 0;
}

static void put(struct writer *writer, struct slice bytes) {
    while (bytes.length > 0) {
        if (writer->length == sizeof writer->pending) {
            flush(writer);
        }
        const size_t room = sizeof writer->pending - writer->length;
        const size_t part = bytes.length < room ? bytes.length : room;
        memcpy(writer->pending + writer->length, bytes.data, part);
        writer->length += part;
        bytes = (struct slice){bytes.data + part, bytes.length - part};
    }
}

static void put_header(struct writer *writer, char type, size_t number) {
    char line[TEXT_SIZE];
    (void)snprintf(line, sizeof line, "%c%zu\r\n", type, number);
    put(writer, slice_of(line));
}

static void put_command(struct writer *writer, const struct slice *argv, size_t argc) {
    put_header(writer, '*', argc);
    for (size_t i = 0; i < argc; i++) {
        put_header(writer, '$', argv[i].length);
        put(writer, argv[i]);
        put(writer, slice_of("\r\n"));
    }
}

static void put_echo(struct writer *writer, const char *text) {
    const struct slice argv[] = {slice_of("ECHO"), slice_of(text)};
    put_command(writer, argv, COUNT_OF(argv));
}

static void put_key(struct writer *writer, struct slice key, struct slice value, int64_t expiry) {
    char time[TEXT_SIZE] = "";
    if (expiry != NEVER) {
        (void)snprintf(time, sizeof time, "%" PRId64, expiry);
    }
    const struct slice argv[] = {slice_of("SET"), key, value, slice_of("PXAT"), slice_of(time)};
    put_command(writer, argv, expiry == NEVER ? 3 : COUNT_OF(argv));
}

/* A fast iterator covers both tables of a rehash and writes to neither. */
static void put_keyspace(struct writer *writer, const struct keyspace *keyspace) {
    put_echo(writer, HEADER);
    hvdict_iterator iterator;
    hvdict_iterate_fast(keyspace->keys, &iterator);
    for (const hvdict_entry *entry = hvdict_next(&iterator); entry && writer->error == 0;
         entry = hvdict_next(&iterator)) {
        const struct slice key = keyspace_entry_key(entry);
        put_key(writer, key, keyspace_entry_value(entry), keyspace_expiry(keyspace, key));
    }
    (void)hvdict_release_iterator(&iterator); /* no misuse is possible through a const keyspace */

    char trailer[TEXT_SIZE];
    (void)snprintf(trailer, sizeof trailer, TRAILER, (uint64_t)hvdict_count(keyspace->keys));
    put_echo(writer, trailer);
    flush(writer);
}

static bool write_draft(const char *draft, const struct keyspace *keyspace) {
    (void)unlink(draft); /* from an earlier process with this id */
    struct writer writer = {.fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666)};
    if (writer.fd < 0) {
        return log_failure("cannot create %s: %m", draft);
    }
    put_keyspace(&writer, keyspace);
    if (writer.error == 0 && fsync(writer.fd) != 0) {
        writer.error = errno;
    }
    if (close(writer.fd) != 0 && writer.error == 0) {
        writer.error = errno;
    }
    errno = writer.error;
    return writer.error == 0 || log_failure("cannot write %s: %m", draft);
}

/* Makes the rename durable. Not every file system can, and the snapshot is whole either way. */
static void sync_folder(const char *dir) {
    const int fd = open(dir ? dir : ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd >= 0) {
        (void)fsync(fd);
        (void)close(fd);
    }
}

bool snapshot_save(const struct keyspace *keyspace, const char *dir) {
    char path[PATH_MAX];
    char draft[PATH_MAX];
    if (!make_path(path, dir, FILE_NAME) || !make_draft_path(draft, dir, getpid())) {
        return false;
    }
    if (!write_draft(draft, keyspace) || !read_file(path, NULL)) {
        goto discard;
    }
    if (rename(draft, path) != 0) {
        log_line("cannot replace %s: %m", path);
        goto discard;
    }
    sync_folder(dir);
    return true;

discard:
    (void)unlink(draft);
    return false;
}

void snapshot_discard_draft(const char *dir, pid_t writer) {
    char draft[PATH_MAX];
    if (make_draft_path(draft, dir, writer)) {
        (void)unlink(draft);
    }
}
