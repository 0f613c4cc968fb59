#include "base/output.h"
#include "commands/command.h"
#include "launch/launch.h"
#include "report/report.h"

enum {
    OPTION_JSON,
    OPTION_QUIET,
};

static bool run(struct arguments *arguments, int *status, struct hv_error *error) {
    const char *json_path = arguments->values[OPTION_JSON];
    const bool quiet = arguments->values[OPTION_QUIET];
    if (arguments->operand_count == 0) {
        return hv_fail(error, "expected a program to run: heapvise run %s", command_run.usage);
    }
    struct output json = {0};
    struct launch launch = {0};
    struct symbols symbols = {0};
    json_t *report = NULL;
    bool ok = false;

    if (json_path && !output_open(&json, json_path, error)) {
        goto cleanup;
    }
    const struct launch_plan plan = {.argv = arguments->operands, .settings = &arguments->settings};
    *status = (int)launch_start(&launch, &plan, error);
    if (*status != EXIT_WELL) {
        goto cleanup;
    }
    launch_attend(&launch);

    launch_remove_files(&launch); /* now, as libdw exits when it runs out of memory */
    report = report_build(launch.block, &launch.bypass, quiet && !json_path ? NULL : &symbols);
    if (!report) {
        out_of_memory(error);
        goto cleanup;
    }
    ok = !json_path ||
         (report_write_json(report, output_begin(&json), error) && output_finish(&json, error));
    if (!quiet) {
        report_write_text(report, stderr);
    } else if (!report_intercepted(report)) {
        report_write_warnings(report, stderr);
    }
    if (ok) {
        const bool violated = launch.status == 0 && report_has_findings(report);
        *status = violated ? EXIT_FINDINGS : launch.status;
    }

cleanup:
    json_decref(report);
    symbols_release(&symbols);
    launch_close(&launch);
    output_abandon(&json);
    return ok;
}

const struct command command_run = {
    .name = "run",
    .usage = "[SETTINGS] [OPTIONS] -- PROGRAM [ARGS...]",
    .summary = "run a program under the shim, and summarise what happened",
    .details = "Runs PROGRAM under the shim, forwards signals to it, and prints a summary on\n"
               "standard error. Exits with the program's status (128 + signal if it was killed),\n"
               "or 1 if that is 0 but a check was violated. Its own errors exit 125; a program\n"
               "that can't be run, 126; one that is not found, 127.",
    .example = "heapvise run --limit 64mb --json report.json -- redis-server --port 7000",
    .options =
        {
            [OPTION_JSON] = {"json", "FILE", "save the report as JSON"},
            [OPTION_QUIET] = {"quiet", NULL, "say nothing, unless the program bypassed the shim"},
        },
    .settings = SETTINGS_AS_FLAGS,
    .takes_program = true,
    .run = run,
};
