#include "report/report.h"
#include "commands/command.h"

#include <string.h>

enum {
    OPTION_FORMAT,
};

static bool write_text(json_t *report, FILE *out, struct hv_error *error) {
    (void)error;
    report_write_text(report, out);
    return true;
}

static const struct format {
    const char *name;
    bool (*write)(json_t *report, FILE *out, struct hv_error *error);
} formats[] = {
    {"text", write_text},
    {"json", report_write_json},
};

static const struct format *find_format(const char *name, struct hv_error *error) {
    for (size_t i = 0; i < HV_COUNT(formats); i++) {
        if (!name || strcmp(name, formats[i].name) == 0) {
            return &formats[i];
        }
    }
    hv_fail(error, "unknown format '%.60s': expected --format %s", name,
            command_report.options[OPTION_FORMAT].argument);
    return NULL;
}

static bool show(struct arguments *arguments, int *status, struct hv_error *error) {
    if (arguments->operand_count != 1) {
        return hv_fail(error, "expected one file: heapvise report %s", command_report.usage);
    }
    const struct format *format = find_format(arguments->values[OPTION_FORMAT], error);
    json_t *report = format ? report_load(arguments->operands[0], error) : NULL;
    if (!report) {
        return false;
    }
    const bool ok = format->write(report, stdout, error);
    if (ok && report_has_findings(report)) {
        *status = EXIT_FINDINGS;
    }
    json_decref(report);
    return ok;
}

const struct command command_report = {
    .name = "report",
    .usage = "CONTROL|REPORT.json [OPTIONS]",
    .summary = "explain a run, from its control file or a saved report",
    .details = "Prints the report of a run, live or ended, on standard output. Exits 1 if a check\n"
               "was violated, and 125 if the file can't be read.",
    .example = "heapvise report /tmp/redis.control --format json",
    .options = {[OPTION_FORMAT] = {"format", "text|json",
                                   "the form of the report (default: text)"}},
    .run = show,
};
