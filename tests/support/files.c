/* Text, files and paths. */
#include "internal.h"
#include "support.h"

#include <dlfcn.h>
#include <errno.h>
#include <libgen.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/stat.h>

struct kept {
    struct kept *next;
    void *block;
};

void *keep(void *block) {
    static struct kept *volatile all;
    struct kept *node = malloc(sizeof *node);
    if (!block || !node) {
        cr_assert_fail("a test helper failed: %s", strerror(errno));
        abort();
    }
    *node = (struct kept){all, block};
    all = node;
    return block;
}

char *text(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *result;
    const int length = vasprintf(&result, format, arguments);
    va_end(arguments);
    return keep(length < 0 ? NULL : result);
}

char *read_file(const char *path) {
    FILE *file = fopen(path, "re");
    cr_assert_not_null(file, "cannot read %s: %s", path, strerror(errno));
    char *content = NULL;
    size_t size = 0;
    FILE *copy = open_memstream(&content, &size);
    cr_assert_not_null(copy);
    char chunk[4096];
    for (size_t count; (count = fread(chunk, 1, sizeof chunk, file)) > 0;) {
        fwrite(chunk, 1, count, copy);
    }
    fclose(file);
    fclose(copy);
    return keep(content);
}

void write_file(const char *path, const char *content) {
    FILE *file = fopen(path, "we");
    cr_assert_not_null(file, "cannot write %s: %s", path, strerror(errno));
    fputs(content, file);
    cr_assert_eq(fclose(file), 0);
}

const char *build_path(const char *relative) {
    static const char *build;
    if (!build) {
        build = dirname(dirname(keep(realpath("/proc/self/exe", NULL))));
    }
    return text("%s/%s", build, relative);
}

const char *source_path(const char *relative) {
    const char *checkout = keep(realpath(build_path("obj/source"), NULL));
    return text("%s/%s", checkout, relative);
}

const char *host_path(const char *name) {
    return build_path(text("tests/hosts/%s", name));
}

const char *heapvise_path(void) {
    return build_path("bin/heapvise");
}

const char *kv_path(void) {
    return build_path("bin/heapvise-kv");
}

const char *shim_path(void) {
    return build_path("lib/libheapvise.so");
}

const char *temp_path(const char *name) {
    return text("%s/%s", janitor_folder(), name);
}

const char *temp_dir(void) {
    static int count;
    const char *path = temp_path(text("folder-%d", ++count));
    cr_assert_eq(mkdir(path, 0755), 0);
    return path;
}

const char *loader_path(void) {
    Dl_info loader;
    cr_assert(dladdr((void *)getauxval(AT_BASE), &loader));
    return loader.dli_fname;
}
