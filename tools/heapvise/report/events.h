/* Groups a report's repeated events, and chooses which to show. Text and HTML share this, so that
 * they agree. */
#ifndef HEAPVISE_REPORT_EVENTS_H
#define HEAPVISE_REPORT_EVENTS_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* Events that read alike. */
struct group {
    const json_t *first;
    size_t index; /* of the first, in its list */
    uint64_t count;
    const json_t *fullest; /* the one with the most memory used; NULL stands for the first */
    bool sizes_vary;
    bool tables_vary;
    bool pids_vary;
};

/* A part of the report: which events it takes, and which of them are alike. */
struct section {
    const char *list;
    const char *noun;
    bool keeps_last; /* when there are too many; otherwise the first are kept */
    bool (*takes)(const json_t *event);
    bool (*same_place)(const json_t *a, const json_t *b);
    const char *keys[6];
};

extern const struct section section_violations, section_suspects, section_faults, section_resizes;

/* A walk over some of a section's groups, in the order they happened. */
struct groups {
    size_t count;   /* that the walk yields */
    size_t omitted; /* that it leaves out */
    const struct section *section;
    const json_t *events;
    size_t next, to_skip, left;
};

struct groups groups_begin(const struct section *section, const json_t *report, size_t most);
bool groups_next(struct groups *groups, struct group *group);

/* A *surge* is one table's growth, together with those of other tables that began before its old
 * table was freed. */
struct surge {
    const json_t *first, *last; /* NULL if no table grew */
    uint64_t tables;            /* one that grew twice counts once */
    uint64_t bytes;             /* of the largest that each became */
    bool violation;
};

/* The largest surge with a violation, or else the largest. */
struct surge largest_surge(const json_t *report);

bool resize_grew(const json_t *resize);

/* How many tables the entry stands for: 1, unless it sums up many small ones. */
uint64_t resize_tables(const json_t *resize);

/* What was used once the new table stood beside the old. */
uint64_t resize_used_after(const json_t *resize);

/* The process that `memory` describes, or NULL. */
const json_t *main_process(const json_t *report);

#endif
