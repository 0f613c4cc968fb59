/* Shared by the support files alone. */
#ifndef TESTS_SUPPORT_INTERNAL_H
#define TESTS_SUPPORT_INTERNAL_H

#include <spawn.h>
#include <sys/types.h>

/* Keeps `block` reachable until the test ends, so that leak checkers pass over it. */
void *keep(void *block);

/* Has the child close every descriptor but the standard three. */
void close_others_at_spawn(posix_spawn_file_actions_t *actions);

/* This test's temporary folder, which goes when the test does. */
const char *janitor_folder(void);

/* Has the process group killed when the test ends. */
void janitor_watch(pid_t group);

/* Withdraws janitor_watch(), since the number may be given to another process. */
void janitor_forget(pid_t group);

#endif
