/* Preloaded into heapvise or heapvise-kv, this makes one function of the C library fail.
 * BREAK=FUNCTION:GLOB chooses the calls, by the path of the file or the name of the child. */
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define NEXT(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

static bool breaks(const char *function, const char *subject) {
    const char *chosen = getenv("BREAK");
    const size_t length = strlen(function);
    const bool broken = chosen && strstr(program_invocation_short_name, "heapvise") &&
                        strncmp(chosen, function, length) == 0 && chosen[length] == ':' &&
                        fnmatch(chosen + length + 1, subject, 0) == 0;
    errno = broken ? EIO : errno;
    return broken;
}

static bool breaks_descriptor(const char *function, int descriptor) {
    const int saved = errno;
    char link[64];
    char path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    const bool named = readlink(link, path, sizeof path - 1) > 0;
    errno = saved;
    return named && breaks(function, path);
}

/* The child is reaped, and its status is lost. */
pid_t wait4(pid_t pid, int *status, int options, struct rusage *usage) {
    char path[64];
    char name[64] = "";
    snprintf(path, sizeof path, "/proc/%d/comm", pid);
    siginfo_t state = {0};
    if (waitid(P_PID, (id_t)pid, &state, WEXITED | WNOWAIT | options) == 0 && !state.si_pid) {
        return 0;
    }
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file >= 0 && read(file, name, sizeof name - 1) > 0) {
        name[strcspn(name, "\n")] = '\0';
    }
    close(file);
    const bool broken = breaks("waitpid", name);
    const pid_t reaped = NEXT(wait4)(pid, broken ? NULL : status, options, usage);
    return broken ? -1 : reaped;
}

pid_t waitpid(pid_t pid, int *status, int options) {
    return wait4(pid, status, options, NULL);
}

ssize_t pread(int file, void *bytes, size_t size, off_t offset) {
    return breaks_descriptor("pread", file) ? -1 : NEXT(pread)(file, bytes, size, offset);
}

int open(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    const mode_t mode =
        flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    return breaks("open", path) ? -1 : NEXT(open)(path, flags, mode);
}

FILE *fopen(const char *path, const char *mode) {
    return breaks("fopen", path) ? NULL : NEXT(fopen)(path, mode);
}

#if __GLIBC_PREREQ(2, 33)
int lstat(const char *path, struct stat *status) {
    return breaks("lstat", path) ? -1 : NEXT(lstat)(path, status);
}
#else
int __lxstat(int version, const char *path, struct stat *status) {
    return breaks("lstat", path) ? -1 : NEXT(__lxstat)(version, path, status);
}
#endif

DIR *opendir(const char *path) {
    return breaks("opendir", path) ? NULL : NEXT(opendir)(path);
}

struct dirent *readdir(DIR *folder) {
    return breaks_descriptor("readdir", dirfd(folder)) ? NULL : NEXT(readdir)(folder);
}
