#include "sweep/accept.h"

#include "base/encoding.h"
#include "base/fields.h"
#include "base/text.h"
#include "report/stack.h"
#include "sweep/catalog.h"
#include "sweep/outcome.h"

#include <fnmatch.h>
#include <stdlib.h>

#define BLANKS " \t\r\n"
enum {
    ENTRY_MAX = 256
};

/* What follows `prefix`, or NULL if the text doesn't start with it. */
static const char *after(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

static bool add_line(json_t *entries, char *line, struct hv_error *error) {
    char *rest = NULL;
    line[strcspn(line, "#")] = '\0';
    const char *where = strtok_r(line, BLANKS, &rest);
    if (!where) {
        return true;
    }
    const char *name = strtok_r(NULL, BLANKS, &rest);
    const char *glob = after(where, "in:") ? after(where, "in:") : after(where, "lib:");
    uint64_t id = 0;
    const bool is_id = site_parse(after(where, "site:") ? after(where, "site:") : where, &id);
    if (!is_id && !(glob && *glob && strlen(where) < ENTRY_MAX)) {
        return hv_fail(error,
                       "expected a site's 16 hexadecimal digits, in:GLOB or lib:GLOB, not "
                       "'%.60s'",
                       where);
    }
    enum outcome outcome;
    if (name && !outcome_parse(name, &outcome, error)) {
        return false;
    }
    if (name && strtok_r(NULL, BLANKS, &rest)) {
        return hv_fail(error, "expected nothing after the outcome; a comment starts with #");
    }
    char entry[2 * ENTRY_MAX];
    snprintf(entry, sizeof entry, "%s%s%s", is_id ? site_text(id).text : where, name ? " " : "",
             name ? name : "");
    return json_array_append_new(entries, text_to_json(entry, sizeof entry)) == 0 ||
           out_of_memory(error);
}

static bool add_file(json_t *entries, const char *path, struct hv_error *error) {
    size_t size;
    char *text = text_file_load(path, &size, error);
    bool ok = text != NULL;
    char *rest = text;
    for (unsigned number = 1; ok && rest; number++) {
        ok = add_line(entries, strsep(&rest, "\n"), error) ||
             hv_fail_in(error, "%.300s:%u", path, number);
    }
    free(text);
    return ok;
}

json_t *accept_load(const char *path, struct hv_error *error) {
    json_t *entries = json_array();
    if (!entries) {
        out_of_memory(error);
    } else if (path && !add_file(entries, path, error)) {
        json_decref(entries);
        return NULL;
    }
    return entries;
}

static bool is_in(const json_t *frame, const char *glob) {
    const struct function_name plain = frame_plain_name(frame);
    return fnmatch(glob, field_text(frame, "function"), 0) == 0 ||
           fnmatch(glob, plain.text, 0) == 0;
}

static bool is_at(const json_t *site, const char *where) {
    const char *function = after(where, "in:");
    const char *library = after(where, "lib:");
    const json_t *stack = json_object_get(site, "stack");
    for (size_t i = 0; i < json_array_size(stack); i++) {
        const json_t *frame = json_array_get(stack, i);
        if ((function && is_in(frame, function)) ||
            (library && fnmatch(library, base_name(field_text(frame, "module")), 0) == 0)) {
            return true;
        }
    }
    return field_is(site, "site", where);
}

json_t *accept_find(const json_t *entries, const json_t *site) {
    for (size_t i = 0; i < json_array_size(entries); i++) {
        json_t *entry = json_array_get(entries, i);
        char where[4 * ENTRY_MAX];
        snprintf(where, sizeof where, "%s", json_string_value(entry));
        char *outcome = where;
        strsep(&outcome, " ");
        if ((!outcome || field_is(site, "outcome", outcome)) && is_at(site, where)) {
            return entry;
        }
    }
    return NULL;
}
