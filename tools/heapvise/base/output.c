#include "base/output.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

void fill_closed_streams(void) {
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++) {
        if (fcntl(stream, F_GETFD) < 0) {
            (void)!open("/dev/null", O_RDWR);
        }
    }
}

bool output_open(struct output *output, const char *path, struct hv_error *error) {
    const int flags = O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY;
    int fd = open(path, flags | O_EXCL, 0666);
    *output = (struct output){.path = path, .created = fd >= 0};
    if (fd < 0 && errno == EEXIST) {
        fd = open(path, flags, 0666);
    }
    if (fd < 0) {
        return hv_fail(error, "can't write %s: %s", path, strerror(errno));
    }
    output->stream = fdopen(fd, "a");
    if (!output->stream) {
        close(fd);
        output_abandon(output);
        return out_of_memory(error);
    }
    return true;
}

static bool is_same_file(const struct stat *file, int fd) {
    struct stat other;
    return fstat(fd, &other) == 0 && other.st_dev == file->st_dev && other.st_ino == file->st_ino;
}

bool outputs_collide(const struct output *a, const struct output *b) {
    struct stat file;
    return a->stream && b->stream && fstat(fileno(a->stream), &file) == 0 &&
           S_ISREG(file.st_mode) && is_same_file(&file, fileno(b->stream));
}

FILE *output_begin(struct output *output) {
    /* If the path is one such as /dev/stdout, the file already holds the program's own output,
     * which must be kept. */
    struct stat file;
    const int fd = fileno(output->stream);
    if (fstat(fd, &file) == 0 && S_ISREG(file.st_mode) && !is_same_file(&file, STDOUT_FILENO) &&
        !is_same_file(&file, STDERR_FILENO)) {
        (void)!ftruncate(fd, 0);
    }
    return output->stream;
}

bool output_finish(struct output *output, struct hv_error *error) {
    const bool lost = ferror(output->stream);
    const bool closed = fclose(output->stream) == 0;
    output->stream = NULL;
    if (lost || !closed) {
        return hv_fail(error, "can't write %s: %s", output->path, strerror(errno));
    }
    output->created = false;
    return true;
}

bool output_save(struct output *output,
                 bool (*write)(json_t *document, FILE *out, struct hv_error *error),
                 json_t *document, struct hv_error *error) {
    return !output->stream ||
           (write(document, output_begin(output), error) && output_finish(output, error));
}

void output_abandon(struct output *output) {
    if (output->stream) {
        fclose(output->stream);
    }
    if (output->created) {
        unlink(output->path);
    }
    *output = (struct output){0};
}
