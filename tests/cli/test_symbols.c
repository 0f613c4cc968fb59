#include "cli.h"

#include <unistd.h>

TestSuite(symbols, .timeout = 120);

static const char *control(void) {
    return temp_path("control");
}

static json_t *reported_stack(void) {
    return json_at(parse_json(HEAPVISE("report", control(), "--format=json").out),
                   "faults.0.stack");
}

static json_t *stack_of(const char *program) {
    assert_status(HEAPVISE("run", "--control", control(), "--fail", ASK_RULE, program, "ask"), 0);
    return reported_stack();
}

static long long line_marked(const char *mark) {
    char *source = read_file(source_path("tests/cli/programs/subject.c"));
    char *found = strstr(source, mark);
    cr_assert_not_null(found);
    *found = '\0';
    return (long long)occurrences(source, "\n") + 1;
}

Test(symbols, give_function_file_line_and_inlined_frames) {
    for (const char *const *variant = WORDS("plain", "fixed"); *variant; variant++) {
        json_t *stack = stack_of(subject(*variant));
        cr_assert_str_eq(string_at(stack, "0.function"), "inlined_request");
        cr_assert(json_is_true(json_at(stack, "0.inlined")));
        cr_assert_eq(integer_at(stack, "0.line"), line_marked("/* the request */"));
        assert_contains(string_at(stack, "0.file"), "programs/subject.c");
        cr_assert_str_eq(string_at(stack, "1.function"), "ask");
        cr_assert_eq(integer_at(stack, "1.line"), line_marked("/* the inlined call */"));
        cr_assert_str_eq(string_at(stack, "1.module"), subject(*variant));
        cr_assert_str_eq(string_at(stack, "2.function"), "main");
    }
}

Test(symbols, need_no_index_of_addresses) {
    const char *program = temp_path("program");
    assert_status(RUN("objcopy", "--remove-section=.debug_aranges", subject("plain"), program), 0);
    cr_assert_eq(integer_at(stack_of(program), "0.line"), line_marked("/* the request */"));
}

Test(symbols, demangle_cpp_names) {
    cr_assert_str_eq(string_at(stack_of(subject("mangled")), "0.function"),
                     "cache::Table<long>::expand(int)");
}

Test(symbols, a_stripped_function_is_not_given_its_neighbours_name) {
    json_t *stack = stack_of(subject("stripped"));
    cr_assert(json_is_null(json_at(stack, "0.function")));
    cr_assert_str_eq(string_at(stack, "1.function"), "main");
    assert_contains(HEAPVISE("report", control()).out,
                    text("at stripped+0x%llx\n", integer_at(stack, "0.offset")));
}

Test(symbols, come_from_a_separate_debug_file_only_if_it_matches) {
    const char *program = temp_path("program");
    const char *debug = temp_path("program.debug");
    assert_status(RUN("objcopy", "--only-keep-debug", subject("plain"), debug), 0);
    assert_status(RUN("objcopy", "--strip-all", text("--add-gnu-debuglink=%s", debug),
                      subject("plain"), program),
                  0);
    cr_assert_str_eq(string_at(stack_of(program), "0.function"), "inlined_request");

    assert_status(RUN("objcopy", "--only-keep-debug", subject("asan"), debug), 0);
    cr_assert(json_is_null(json_at(reported_stack(), "0.function")));
}

Test(symbols, a_program_rebuilt_or_removed_since_the_run_gives_no_names) {
    const char *program = temp_path("program");
    assert_status(RUN("cp", subject("plain"), program), 0);
    cr_assert(stack_has(stack_of(program), "main"));

    assert_status(RUN("cp", subject("asan"), program), 0);
    cr_assert(json_is_null(json_at(reported_stack(), "0.function")));
    cr_assert(json_is_null(json_at(reported_stack(), "1.function")));
    unlink(program);
    cr_assert_str_eq(string_at(reported_stack(), "0.module"), program);
}
