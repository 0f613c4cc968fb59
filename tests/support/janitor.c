/* Cleans up after a test from outside it, because a test that crashes or times out runs no code.
 * The janitor is a shell that reads a pipe, and acts when the test's end of the pipe closes.
 * It is no child of the test, so the test's own wait() never sees it. */
#include "internal.h"
#include "support.h"

#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static char script[] = "exec 3<&0 >/dev/null 2>&1\n"
                       "{ while read -r verb group; do\n"
                       "    case $verb in\n"
                       "    watch) groups=\"$groups <$group>\" ;;\n"
                       "    forget) groups=${groups%%<$group>*}${groups#*<$group>} ;;\n"
                       "    esac\n"
                       "  done\n"
                       "  for group in $(echo \"$groups\" | tr -d '<>'); do\n"
                       "    kill -s KILL -- \"-$group\"\n"
                       "  done\n"
                       "  rm -rf \"$0\" || { sleep 1; rm -rf \"$0\"; }\n"
                       "} <&3 &";

static char folder[] = "/tmp/heapvise-test-XXXXXX"; /* short, as socket paths must be */
static int orders = -1;

static void start_janitor(void) {
    cr_assert_not_null(mkdtemp(folder));
    cr_assert_eq(chmod(folder, 0755), 0); /* some servers drop to another user */
    int ends[2];
    cr_assert_eq(pipe2(ends, O_CLOEXEC), 0);

    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[0], STDIN_FILENO);
    close_others_at_spawn(&actions);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
    char *const argv[] = {text("sh"), text("-c"), script, folder, NULL};
    char *const env[] = {text("PATH=/usr/bin:/bin"), NULL};
    pid_t shell;
    cr_assert_eq(posix_spawn(&shell, "/bin/sh", &actions, &attributes, argv, env), 0);
    waitpid(shell, NULL, 0);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    close(ends[0]);
    orders = ends[1];
}

const char *janitor_folder(void) {
    if (orders < 0) {
        start_janitor();
    }
    return folder;
}

void janitor_watch(pid_t group) {
    janitor_folder();
    dprintf(orders, "watch %d\n", group);
}

void janitor_forget(pid_t group) {
    dprintf(orders, "forget %d\n", group);
}
