#include "launch/environment.h"

#include "base/text.h"
#include "control/control.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The first entries of an environment are allocated here, and freed with it. The rest point into
 * `environ`. */
enum {
    OWNED_VARIABLES = 3
};

bool find_tool_folder(char folder[static PATH_MAX], struct hv_error *error) {
    const ssize_t length = readlink("/proc/self/exe", folder, PATH_MAX - 1);
    char *slash = length > 0 ? memrchr(folder, '/', (size_t)length) : NULL;
    if (!slash) {
        hv_fail(error, "can't read /proc/self/exe: %s; is /proc mounted?", strerror(errno));
        return false;
    }
    *slash = '\0';
    return true;
}

bool find_shim(char path[static PATH_MAX], struct hv_error *error) {
    if (!find_tool_folder(path, error)) {
        return false;
    }
    const char *slash = strrchr(path, '/');
    const size_t prefix = slash ? (size_t)(slash - path) : 0;
    snprintf(path + prefix, PATH_MAX - prefix, "/lib/libheapvise.so");
    return access(path, R_OK) == 0 ||
           hv_fail(error, "can't find the shim at %.300s: %s", path, strerror(errno));
}

bool can_preload_path(const char *path) {
    return !strpbrk(path, " :$");
}

static bool is_variable(const char *entry, const char *name) {
    const size_t length = strlen(name);
    return strncmp(entry, name, length) == 0 && entry[length] == '=';
}

/* NAME=first:second, leaving out a part that is absent. */
static char *join_list(const char *name, const char *first, const char *second) {
    first = first ? first : "";
    second = second ? second : "";
    return text_printf("%s=%s%s%s", name, first, *first && *second ? ":" : "", second);
}

char **environment_new(const char *shim, const char *control) {
    size_t count = 0;
    while (environ[count]) {
        count++;
    }
    char **environment = calloc(OWNED_VARIABLES + count + 1, sizeof *environment);
    if (!environment) {
        return NULL;
    }
    /* The shim goes first, so that it forwards to a preloaded allocator. AddressSanitizer must be
     * told not to insist on that place. */
    environment[0] = join_list("LD_PRELOAD", shim, getenv("LD_PRELOAD"));
    environment[1] = join_list("ASAN_OPTIONS", getenv("ASAN_OPTIONS"), "verify_asan_link_order=0");
    environment[2] = text_printf(HV_ATTACH_VARIABLE "=%s", control);
    if (!environment[0] || !environment[1] || !environment[2]) {
        environment_free(environment);
        return NULL;
    }
    char **next = environment + OWNED_VARIABLES;
    for (char **entry = environ; *entry; entry++) {
        if (!is_variable(*entry, "LD_PRELOAD") && !is_variable(*entry, "ASAN_OPTIONS") &&
            !is_variable(*entry, HV_ATTACH_VARIABLE) &&
            !is_variable(*entry, HV_SETTINGS_VARIABLE)) {
            *next++ = *entry;
        }
    }
    return environment;
}

void environment_free(char **environment) {
    for (size_t i = 0; environment && i < OWNED_VARIABLES; i++) {
        free(environment[i]);
    }
    free(environment);
}
