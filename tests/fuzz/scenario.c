/* Loads any bytes as a scenario, and runs nothing. A refusal must be one line that names the file.
 */
#include "scenario/scenario.h"
#include "fuzz.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const int file = memfd_create("scenario", 0);
    if (file < 0 || write(file, data, size) != (ssize_t)size) {
        abort();
    }
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    struct hv_error error = {""};
    struct scenario *scenario = scenario_load(path, &error);
    assert(scenario || (strncmp(error.text, path, strlen(path)) == 0 && !strchr(error.text, '\n')));
    scenario_free(scenario);
    close(file);
    return 0;
}
