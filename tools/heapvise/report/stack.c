#include "report/stack.h"

#include "base/error.h"
#include "base/text.h"
#include "report/fields.h"

#include <inttypes.h>

static bool is_wrapper(const char *function) {
    static const char *const signs[] = {"malloc",       "calloc", "realloc",    "memalign",
                                        "operator new", "std::",  "__gnu_cxx::"};
    const size_t name_length = strcspn(function, "(");
    for (size_t i = 0; i < HV_COUNT(signs); i++) {
        if (memmem(function, name_length, signs[i], strlen(signs[i]))) {
            return true;
        }
    }
    return false;
}

const json_t *stack_culprit(const json_t *stack) {
    for (size_t i = 0; i < json_array_size(stack); i++) {
        const json_t *frame = json_array_get(stack, i);
        const char *function = field_text(frame, "function");
        /* In a stripped program the only names may be those of libc's start-up code. */
        if (strncmp(function, "__libc_start", strlen("__libc_start")) == 0 ||
            strcmp(function, "start_thread") == 0) {
            break;
        }
        if (*function && !is_wrapper(function)) {
            return frame;
        }
    }
    return json_array_get(stack, 0);
}

static void write_address(const json_t *frame, FILE *out) {
    const char *module = base_name(field_text(frame, "module"));
    print_escaped(out, *module ? module : "?");
    fprintf(out, "+0x%" PRIx64, field_count(frame, "offset"));
}

void frame_write_name(const json_t *frame, FILE *out) {
    const char *function = field_text(frame, "function");
    if (*function) {
        print_escaped(out, function);
    } else {
        write_address(frame, out);
    }
}

void stack_write(const json_t *stack, size_t most, FILE *out) {
    for (size_t i = 0; i < json_array_size(stack); i++) {
        if (i == most) {
            fputs("    ...\n", out);
            break;
        }
        const json_t *frame = json_array_get(stack, i);
        fputs("    at ", out);
        frame_write_name(frame, out);
        if (*field_text(frame, "file")) {
            fputs(" (", out);
            print_escaped(out, field_text(frame, "file"));
            if (field_count(frame, "line")) {
                fprintf(out, ":%" PRIu64, field_count(frame, "line"));
            }
            fputs(field_flag(frame, "inlined") ? ", inlined)" : ")", out);
        } else if (*field_text(frame, "function")) {
            fputs(" (", out);
            write_address(frame, out);
            fputc(')', out);
        }
        fputc('\n', out);
        if (field_is(frame, "function", "main")) {
            break;
        }
    }
}
