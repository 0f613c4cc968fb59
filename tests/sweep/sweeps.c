#include "sweeps.h"

enum {
    WORDS_MAX = 64,
    SWEEP_DEADLINE = 200
};

struct swept sweep(struct command words) {
    struct swept swept = {.path = text("%s/sweep.json", temp_dir())};
    const char *argv[WORDS_MAX] = {heapvise_path(), "sweep", "--json", swept.path};
    size_t count = 4;
    for (const char *const *word = words.argv; *word; word++) {
        cr_assert_lt(count, WORDS_MAX - 1);
        argv[count++] = *word;
    }
    words.argv = argv;
    words.directory = words.directory ? words.directory : temp_dir();
    words.deadline = SWEEP_DEADLINE;
    swept.run = run_command(words);
    cr_assert_leq(swept.run.status, 1, "status %d: %s", swept.run.status, swept.run.err);
    swept.document = load_json(swept.path);
    return swept;
}

static size_t find_sites(struct swept swept, const char *outcome, const char *function,
                         json_t **last) {
    json_t *sites = json_at(swept.document, "sites");
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(sites); i++) {
        json_t *site = json_array_get(sites, i);
        if ((!outcome || strcmp(string_at(site, "outcome"), outcome) == 0) &&
            (!function || stack_has(json_at(site, "stack"), function))) {
            *last = site;
            count++;
        }
    }
    return count;
}

size_t count_sites(struct swept swept, const char *outcome, const char *function) {
    json_t *last = NULL;
    return find_sites(swept, outcome, function, &last);
}

json_t *the_site(struct swept swept, const char *outcome, const char *function) {
    json_t *site = NULL;
    const size_t count = find_sites(swept, outcome, function, &site);
    cr_assert_eq(count, 1, "%zu sites are %s in %s:\n%s", count, outcome ? outcome : "tried",
                 function ? function : "any function", swept.run.out);
    return site;
}

struct outcome replay(const char *shell, json_t *site) {
    const char *line = text("ulimit -c 0; %s", string_at(site, "replay"));
    return run_command((struct command){.argv = WORDS(shell, "-c", line), .directory = "/"});
}

const char *scenario(const char *steps) {
    const char *path = text("%s/it's a.scenario", temp_dir());
    write_file(path, steps);
    return path;
}

const char *accept_file(const char *entries) {
    const char *path = text("%s/accepted", temp_dir());
    write_file(path, entries);
    return path;
}

const char *headings(struct swept swept) {
    const char *all = "";
    char *rest = text("%s", swept.run.out);
    for (const char *line; (line = strsep(&rest, "\n"));) {
        if (*line != ' ' && strstr(line, " site") && strchr(line, '[')) {
            all = text("%s%.*s\n", all, (int)strcspn(line, "([") - 1, line);
        }
    }
    return all;
}

const char *xml_file(int elements) {
    const char *path = temp_path(text("%d.xml", elements));
    FILE *file = fopen(path, "we");
    cr_assert_not_null(file);
    fputs("<list>\n", file);
    for (int i = 0; i < elements; i++) {
        fprintf(file, "  <item id=\"%d\">text %d</item>\n", i, i);
    }
    fputs("</list>\n", file);
    cr_assert_eq(fclose(file), 0);
    return path;
}
