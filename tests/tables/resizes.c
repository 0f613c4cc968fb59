#include "resizes.h"

const char *resizes_in(json_t *report, const char *function) {
    const char *list = "";
    size_t index = 0;
    json_t *resize = NULL;
    json_array_foreach (json_at(report, "resizes"), index, resize) {
        if (!function || stack_has(json_at(resize, "stack"), function)) {
            list = text("%s%s%lld>%lld", list, *list ? " " : "",
                        integer_at(resize, "from_bytes") / 1024,
                        integer_at(resize, "to_bytes") / 1024);
        }
    }
    return list;
}

struct checked check_past_the_line(const char *preload, const char *const *program) {
    const char *path = temp_path("report.json");
    const char *argv[16] = {heapvise_path(),
                            "run",
                            "--maxmemory=1gb",
                            "--pressure=1gb",
                            "--guard=90%",
                            "--json",
                            path,
                            "--"};
    for (size_t i = 0; program[i]; i++) {
        argv[8 + i] = program[i];
    }
    const struct outcome run =
        run_command((struct command){.argv = argv, .env = WORDS(text("LD_PRELOAD=%s", preload))});
    json_t *report = load_json(path);
    return (struct checked){run, report, string_at(report, "guard_verdict")};
}
