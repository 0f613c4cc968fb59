/* Reports in files: loading, recognising and saving them. */
#include "base/encoding.h"
#include "control/control.h"
#include "report/fields.h"
#include "report/report.h"

#include <setjmp.h>
#include <stdlib.h>

/* jansson's parser overlooks some failed allocations, and then misreads or asserts. So it parses
 * into scratch memory, whose allocator jumps out rather than fail, and the result is copied. */
struct scratch_block {
    struct scratch_block *previous;
    max_align_t bytes[];
};

static struct scratch_block *scratch;
static jmp_buf scratch_exhausted;

static void *scratch_allocate(size_t size) {
    struct scratch_block *block = malloc(sizeof *block + size);
    if (!block) {
        longjmp(scratch_exhausted, 1);
    }
    block->previous = scratch;
    scratch = block;
    return block->bytes;
}

static void scratch_keep(void *bytes) {
    (void)bytes;
}

static void scratch_release(void) {
    while (scratch) {
        struct scratch_block *previous = scratch->previous;
        free(scratch);
        scratch = previous;
    }
}

static void explain_parse_error(const char *text, size_t size, const char *path,
                                const json_error_t *problem, struct hv_error *error) {
    const char opening = text[strspn(text, " \t\r\n")];
    if (opening == '\0') {
        hv_fail(error, "%.300s is empty", path);
    } else if (opening != '{') {
        hv_fail(error, "%.200s is not a heapvise report or control file (line %d: %s)", path,
                problem->line, problem->text);
    } else if (json_error_code(problem) == json_error_premature_end_of_input ||
               (json_error_code(problem) != json_error_end_of_input_expected &&
                (size_t)problem->position == size && text[size - 1] != '}')) {
        hv_fail(error, "%.300s is truncated: its JSON stops at line %d", path, problem->line);
    } else {
        hv_fail(error, "%.200s is not valid JSON (line %d, column %d: %s)", path, problem->line,
                problem->column, problem->text);
    }
}

static json_t *parse(const char *text, size_t size, const char *path, struct hv_error *error) {
    if (setjmp(scratch_exhausted)) {
        json_set_alloc_funcs(malloc, free);
        out_of_memory(error);
        return NULL;
    }
    json_error_t problem;
    json_set_alloc_funcs(scratch_allocate, scratch_keep);
    const json_t *parsed = json_loadb(text, size, 0, &problem);
    json_set_alloc_funcs(malloc, free);
    if (!parsed) {
        explain_parse_error(text, size, path, &problem, error);
        return NULL;
    }
    json_t *document = json_deep_copy(parsed);
    if (!document) {
        out_of_memory(error);
    }
    return document;
}

json_t *json_file_load(const char *path, struct hv_error *error) {
    size_t size;
    char *text = text_file_load(path, &size, error);
    if (!text) {
        return NULL;
    }
    json_t *document = parse(text, size, path, error);
    scratch_release();
    free(text);
    return document;
}

static bool check_report(const json_t *report, const char *path, struct hv_error *error) {
    static const struct {
        const char *key;
        json_type type;
    } required[] = {{"memory", JSON_OBJECT},
                    {"fault_count", JSON_INTEGER},
                    {"violations", JSON_INTEGER},
                    {"faults", JSON_ARRAY}};

    const uint64_t format = field_count(report, "format");
    if (format == 0) {
        return hv_fail(error, "%.300s is not a heapvise report: it has no format number", path);
    }
    if (format > REPORT_FORMAT) {
        return hv_fail(error,
                       "%.300s has format %llu, from a newer heapvise; this one (" HEAPVISE_VERSION
                       ") reads format %d",
                       path, (unsigned long long)format, REPORT_FORMAT);
    }
    for (size_t i = 0; i < HV_COUNT(required); i++) {
        const json_t *value = json_object_get(report, required[i].key);
        if (!value ||
            (json_is_real(value) ? JSON_INTEGER : json_typeof(value)) != required[i].type) {
            return hv_fail(error, "%.300s is not the report of a run: \"%s\" is missing or wrong",
                           path, required[i].key);
        }
    }
    return true;
}

static json_t *load_control(const char *path, struct hv_error *error) {
    struct hv_block *block = hv_control_open(path, error);
    if (!block) {
        return NULL;
    }
    struct bypass bypass = {0};
    struct symbols symbols = {0};
    bypass_sample(&bypass, block, 0);
    json_t *report = report_build(block, &bypass, &symbols);
    if (!report) {
        out_of_memory(error);
    }
    symbols_release(&symbols);
    hv_control_close(block);
    return report;
}

json_t *report_load(const char *path, struct hv_error *error) {
    if (hv_control_recognise(path)) {
        return load_control(path, error);
    }
    json_t *report = json_file_load(path, error);
    if (report && !report_is_sweep(report) && !check_report(report, path, error)) {
        json_decref(report);
        return NULL;
    }
    return report;
}

bool report_write_json(json_t *report, FILE *out, struct hv_error *error) {
    if (json_dumpf(report, out, JSON_INDENT(1) | JSON_REAL_PRECISION(15)) != 0 && !ferror(out)) {
        return out_of_memory(error);
    }
    fputc('\n', out);
    return true;
}

bool report_is_sweep(const json_t *report) {
    return json_object_get(report, "sites") && !json_object_get(report, "memory");
}

bool report_has_findings(const json_t *report) {
    return field_count(report, "violations") > 0;
}

bool report_intercepted(const json_t *report) {
    return !json_is_false(json_object_get(report, "intercepted"));
}
