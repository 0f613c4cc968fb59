/* heapvise as a user has it: installed, and away from the checkout. */
#include "support.h"

#include <sys/stat.h>

enum {
    SLOW_DEADLINE = 240
};

void run_make(const char *const *argv) {
    assert_status(run_command((struct command){
                      .argv = argv, .directory = source_path("."), .deadline = SLOW_DEADLINE}),
                  0);
}

const char *install_into(const char *name) {
    const char *parent = temp_dir();
    cr_assert_eq(chmod(parent, 0755), 0);
    const char *prefix = text("%s/%s", parent, name);
    MAKE("install", "DESTDIR=", text("PREFIX=%s", prefix));
    return prefix;
}

struct outcome run_installed(const char *prefix, const char *directory, const char *script) {
    return run_command((struct command){
        .argv = WORDS("bash", "-e", "-c", text("PATH=$PREFIX/bin:$PATH\n%s", script)),
        .env = WORDS(text("PREFIX=%s", prefix), text("PKG_CONFIG_PATH=%s/lib/pkgconfig", prefix),
                     text("TMPDIR=%s", temp_dir())),
        .directory = directory,
        .deadline = SLOW_DEADLINE});
}
