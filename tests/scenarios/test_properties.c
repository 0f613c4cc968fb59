/* Seeded random scenarios. `make fuzz` goes much further. */
#include "scenarios.h"

#include <stdlib.h>

TestSuite(properties, .timeout = 120);

static unsigned short seed[3] = {1, 2, 3};

static size_t below(size_t bound) {
    return (size_t)nrand48(seed) % bound;
}

/* At most 16 numbers under 10, so nothing overflows. Divisors are never 0. */
static const char *random_expression(int depth) {
    switch (depth == 0 ? 0 : below(6)) {
    case 0:
        return text("%zu", below(10));
    case 1:
        return text("- (%s)", random_expression(depth - 1));
    case 2:
        return text("%s%c%zu", random_expression(depth - 1), "/%"[below(2)], 1 + below(9));
    default:
        return text(below(2) ? "(%s %c %s)" : "%s %c %s", random_expression(depth - 1),
                    "+-*"[below(3)], random_expression(depth - 1));
    }
}

Test(properties, arithmetic_agrees_with_the_shell) {
    const char *steps = "";
    for (int i = 0; i < 200; i++) {
        const char *expression = random_expression(4);
        steps = text("%ssh echo $((%s))\nexpect reply == %s\n", steps, expression, expression);
    }
    assert_passes(steps);
}

Test(properties, quoting_agrees_with_the_shell) {
    static const char *const parts[] = {
        "a",      "\\ ",   "\\'",     "\\\\",    "\\$v",      "''",       "'b  #'",
        "'$v\\'", "'\"'",  "\"'\t\"", "\"$v-\"", "\"${v}c\"", "\"\\$v\"", "\"\\\"\\\\\\n\"",
        "d#",     "\u00e9"};
    const char *steps = "let v = '* \"x\" $(y)'\n" START_KV;
    for (int i = 0; i < 200; i++) {
        const char *word = "";
        for (size_t count = 1 + below(5); count > 0; count--) {
            word = text("%s%s", word, parts[below(sizeof parts / sizeof *parts)]);
        }
        steps =
            text("%ssh printf %%s %s\nlet wanted = reply\nsend ECHO %s\nexpect reply == wanted\n",
                 steps, word, word);
    }
    assert_passes(steps);
}

Test(properties, a_damaged_file_is_accepted_or_refused_with_its_line) {
    enum {
        FILES = 2000
    };
    static const char damage[] = " \t\n'\"\\$#{}()=?<.-/019az\x80\x1b";
    const char *sound = read_file(source_path("tests/fuzz/seeds/scenario/every-step"));
    const char *folder = temp_dir();
    for (int i = 0; i < FILES; i++) {
        char *steps = text("%s", sound);
        for (size_t count = 1 + below(3); count > 0; count--) {
            steps[below(strlen(steps))] = damage[below(strlen(damage))];
        }
        save_in(folder, text("%d", i), steps);
    }
    save_in(folder, "sound", sound);
    save_in(folder, "empty", ""); /* so that none of them is run */
    const struct outcome run = TEST(folder);
    assert_refused(run, 125, "heapvise: nothing was run\n");
    assert_lacks(run.err, "sound.scenario");
    assert_lacks(run.err, "\x1b");
    const size_t refused = occurrences(run.err, "\n") - 1;
    cr_assert(refused > FILES / 4 && refused < FILES, "%zu", refused);
    for (const char *line = run.err; strncmp(line, "heapvise: ", 10) != 0;
         line = strchr(line, '\n') + 1) {
        char *cause;
        cr_assert_eq(strncmp(line, folder, strlen(folder)), 0, "%.200s", line);
        const long number = strtol(strchr(line + strlen(folder), ':') + 1, &cause, 10);
        cr_assert(number >= 1 && (size_t)number <= occurrences(sound, "\n") + 3 &&
                      strcspn(cause, "\n") > 10,
                  "%.200s", line);
    }
}
