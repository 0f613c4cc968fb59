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
