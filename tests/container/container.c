#include "container.h"

#include <stdlib.h>

struct process start_script(const char *script) {
    return process_start((struct command){
        .argv = WORDS("sh", "-ec", script),
        .env = WORDS(text("HOST=%s", host_path("resident")),
                     text("PATH=%s:%s", build_path("bin"), getenv("PATH")),
                     "RUN=heapvise run --control ctl --json report.json --html report.html",
                     "TMPDIR=/dev/shm"),
        .directory = temp_path("."),
    });
}

struct process start_run(const char *flags, const char *steps) {
    return start_script(text("exec $RUN %s -- \"$HOST\" %s", flags, steps));
}

static int count_of(const char *whole, const char *part) {
    int count = 0;
    for (; (whole = strstr(whole, part)); whole++) {
        count++;
    }
    return count;
}

pid_t await_word(struct process run, const char *word, int times) {
    const char *said = text("%s ", word);
    poll_until(count_of(read_file(run.out_path), said) >= times);
    return (pid_t)strtol(strstr(read_file(run.out_path), said) + strlen(said), NULL, 10);
}

void signal_step(const char *name) {
    write_file(temp_path(name), "");
}

struct outcome set_live(const char *setting) {
    return RUN(heapvise_path(), "set", temp_path("ctl"), setting);
}

json_t *live_report(void) {
    return parse_json(RUN(heapvise_path(), "report", temp_path("ctl"), "--format", "json").out);
}

json_t *final_report(void) {
    return load_json(temp_path("report.json"));
}

void await_resident(long long bytes) {
    poll_until(llabs(json_integer_value(json_at(live_report(), "resident.now")) - bytes) <=
               bytes * 3 / 100);
}

json_t *checked_kill(json_t *report, int index) {
    json_t *kill = json_at(report, text("oom_kills.%d", index));
    const long long heap = json_integer_value(json_at(kill, "heap"));
    cr_assert_eq(heap + integer_at(kill, "cow") + integer_at(kill, "others") +
                     integer_at(kill, "rest"),
                 integer_at(kill, "resident"));
    cr_assert_leq(json_integer_value(json_at(kill, "table")), heap);
    cr_assert_geq(integer_at(kill, "resident") + integer_at(kill, "pressure"),
                  integer_at(kill, "container"));
    return kill;
}
