/* Running sweeps, and reading their JSON. */
#ifndef TESTS_SWEEPS_H
#define TESTS_SWEEPS_H

#include "support/support.h"

struct swept {
    struct outcome run;
    const char *path; /* of the JSON */
    json_t *document;
};

/* Runs `heapvise sweep --json FILE WORDS...`, in a new folder unless the command names one. */
struct swept sweep(struct command words);
#define SWEEP(...) sweep((struct command){.argv = WORDS(__VA_ARGS__)})

/* Ends a sweep's options with the program tests/hosts/planted.c. */
#define PLANTED "--", host_path("planted")

/* The same, for tests/hosts/endings.c. */
#define ENDINGS "--", host_path("endings")

/* The number of sites with that outcome and that function on their stack. NULL matches any. */
size_t count_sites(struct swept swept, const char *outcome, const char *function);

/* The only such site. */
json_t *the_site(struct swept swept, const char *outcome, const char *function);

/* Pastes a site's replay command into that shell, in another folder. */
struct outcome replay(const char *shell, json_t *site);

/* A new file that holds the text: a scenario with those steps, or a list of accepted sites. */
const char *scenario(const char *steps);
const char *accept_file(const char *entries);

/* The headings of the findings, a line each, without what they have in brackets. */
const char *headings(struct swept swept);

/* An XML file with that many elements. */
const char *xml_file(int elements);

#define assert_refused(result, cause)            \
    do {                                         \
        const struct outcome refusal = (result); \
        assert_status(refusal, 125);             \
        assert_contains(refusal.err, cause);     \
    } while (0)

#endif
