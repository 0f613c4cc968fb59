#include "ci/shard.h"

#include "control/units.h"

#include <stdio.h>
#include <string.h>

bool shard_parse(const char *text, struct shard *shard, struct hv_error *error) {
    *shard = (struct shard){1, 1};
    if (!text) {
        return true;
    }
    const char *slash = strchr(text, '/');
    char index[32];
    snprintf(index, sizeof index, "%.*s", (int)strcspn(text, "/"), text);
    if (!slash || !hv_parse_count(index, &shard->index, error) ||
        !hv_parse_count(slash + 1, &shard->count, error) || shard->index == 0 ||
        shard->index > shard->count) {
        return hv_fail(error, "--shard %.60s: expected I/N with I from 1 to N, such as 2/4", text);
    }
    return true;
}
