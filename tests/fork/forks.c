#include "forks.h"

#include <glob.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

enum {
    WORDS_MAX = 64
};

void set_here(const char *settings) {
    cr_assert_eq(heapvise_set(settings), HEAPVISE_OK, "%s", heapvise_error());
}

char *resident(long long bytes) {
    char *memory =
        mmap(NULL, (size_t)bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    cr_assert_neq(memory, MAP_FAILED);
    madvise(memory, (size_t)bytes, MADV_NOHUGEPAGE);
    return memset(memory, 1, (size_t)bytes);
}

pid_t fork_sleeper(void) {
    const pid_t parent = getpid();
    const pid_t pid = fork();
    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        while (getppid() == parent) {
            pause();
        }
        _exit(0);
    }
    cr_assert_gt(pid, 0);
    return pid;
}

void kill_and_reap(pid_t pid) {
    cr_assert_eq(kill(pid, SIGKILL), 0);
    cr_assert_eq(waitpid(pid, NULL, 0), pid);
}

/* Empty once the process has gone. Lasts until the next call. */
static const char *first_line(const char *path) {
    static char line[1024];
    FILE *file = fopen(path, "re");
    if (!file || !fgets(line, sizeof line, file)) {
        line[0] = '\0';
    }
    if (file) {
        fclose(file);
    }
    return line;
}

bool has_ended(pid_t pid) {
    const char *state = strrchr(first_line(text("/proc/%d/stat", pid)), ')');
    return !state || state[2] == 'Z' || state[2] == 'X';
}

/* Returns how many children there are, zombies included, and sets *idle to a live idle one. */
static int find_children(pid_t parent, pid_t *idle) {
    glob_t files;
    cr_assert_eq(glob("/proc/[0-9]*/stat", GLOB_NOSORT, NULL, &files), 0);
    int count = 0;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        const char *line = first_line(files.gl_pathv[i]);
        const char *state = strrchr(line, ')');
        if (state && strtol(state + 4, NULL, 10) == parent) {
            count++;
            if (strstr(line, "(heapvise-child)") && state[2] != 'Z') {
                *idle = (pid_t)strtol(line, NULL, 10);
            }
        }
    }
    globfree(&files);
    return count;
}

int count_children(pid_t pid) {
    return find_children(pid, &(pid_t){0});
}

pid_t idle_child_of(pid_t pid) {
    pid_t idle = 0;
    find_children(pid, &idle);
    return idle;
}

struct process forker_start(enum launcher launcher, const char *const *settings,
                            const char *const *steps) {
    const char *argv[WORDS_MAX] = {heapvise_path(), "run", "--control", control_path()};
    size_t count = 4;
    const char *line = text("HEAPVISE=control=%s", control_path());
    for (; settings && *settings; settings++) {
        argv[count++] = text("--%s", *settings);
        line = text("%s %s", line, *settings);
    }
    argv[count++] = "--";
    const char *const *host = &argv[count];
    argv[count++] = host_path("forker");
    while (*steps) {
        argv[count++] = *steps++;
    }
    if (launcher == BY_TOOL) {
        return process_start((struct command){.argv = argv});
    }
    /* LD_PRELOAD can't hold a path with a space. */
    const char *link = temp_path("libheapvise.so");
    cr_assert_eq(symlink(shim_path(), link), 0);
    return process_start(
        (struct command){.argv = host, .env = WORDS(text("LD_PRELOAD=%s", link), line)});
}

pid_t heard(struct process forker, const char *word) {
    const char *label = text("\n%s ", word);
    const char *found = NULL;
    poll_until((found = strstr(text("\n%s", read_file(forker.out_path)), label)) != NULL);
    return (pid_t)strtol(found + strlen(label), NULL, 10);
}

const char *gated(const char *step, const char *name) {
    return text("%s:%s", step, temp_path(name));
}

void proceed(const char *name) {
    write_file(temp_path(name), "");
}

const char *control_path(void) {
    return temp_path("control");
}

void set_run(const char *setting) {
    assert_status(RUN(heapvise_path(), "set", control_path(), setting), 0);
}

static const char *report_as(const char *format) {
    const struct outcome run = RUN(heapvise_path(), "report", control_path(), "--format", format);
    cr_assert_leq(run.status, 1, "%s", run.err);
    return run.out;
}

json_t *report_now(void) {
    return parse_json(report_as("json"));
}

const char *report_text(void) {
    return report_as("text");
}
