/* Reading JSON reports. */
#include "internal.h"
#include "support.h"

#include <stdlib.h>

json_t *parse_json(const char *source) {
    json_error_t error;
    json_t *root = json_loads(source, JSON_REJECT_DUPLICATES, &error);
    cr_assert_not_null(root, "not JSON (line %d: %s):\n%s", error.line, error.text, source);
    return keep(root);
}

json_t *load_json(const char *path) {
    return parse_json(read_file(path));
}

json_t *json_at(json_t *root, const char *path) {
    json_t *value = root;
    char *rest = text("%s", path);
    for (const char *step; value && (step = strsep(&rest, "."));) {
        value = json_is_array(value) ? json_array_get(value, strtoul(step, NULL, 10))
                                     : json_object_get(value, step);
    }
    if (!value) {
        cr_assert_fail("no %s in %.4000s", path, json_dumps(root, JSON_ENCODE_ANY));
    }
    return value;
}

long long integer_at(json_t *root, const char *path) {
    const json_t *value = json_at(root, path);
    cr_assert(json_is_integer(value), "%s is not an integer", path);
    return json_integer_value(value);
}

const char *string_at(json_t *root, const char *path) {
    const json_t *value = json_at(root, path);
    cr_assert(json_is_string(value), "%s is not a string", path);
    return json_string_value(value);
}

bool stack_has(json_t *stack, const char *function) {
    for (size_t i = 0; i < json_array_size(stack); i++) {
        const char *name = json_string_value(json_object_get(json_array_get(stack, i), "function"));
        if (name && strcmp(name, function) == 0) {
            return true;
        }
    }
    return false;
}
