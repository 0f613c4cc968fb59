/* libhvdict.a as a user's build sees it. */
#include "fixture.h"
#include "support/support.h"

DICT_SUITE(library);

static const char *fenced(const char *page, const char *language) {
    const char *opening = text("```%s\n", language);
    assert_contains(page, opening);
    const char *start = strstr(page, opening) + strlen(opening);
    return text("%.*s", (int)(strstr(start, "```") - start), start);
}

static const char *compile(const char *compiler, const char *file, const char *source) {
    const char *program = temp_path("program");
    write_file(temp_path(file), source);
    assert_status(RUN(compiler, "-Wall", "-Wextra", "-pedantic", "-Werror", "-I",
                      source_path("dict/include"), temp_path(file), build_path("lib/libhvdict.a"),
                      "-o", program),
                  0);
    return program;
}

Test(library, the_manuals_example_prints_what_the_manual_says) {
    const char *page = read_file(source_path("docs/dict.md"));
    const struct outcome run = RUN(compile("cc", "example.c", fenced(page, "c")));
    assert_status(run, 0);
    cr_assert_str_eq(run.out, fenced(page, "text"));
}

Test(library, links_from_cplusplus) {
    const char *source = "#include <hvdict.h>\n"
                         "int main() { hvdict *dict; return hvdict_create(nullptr, &dict); }\n";
    assert_status(RUN(compile("c++", "user.cpp", source)), 0);
}

Test(library, links_into_a_shared_object_with_libc_alone) {
    assert_status(RUN("cc", "-shared", "-Wl,-z,defs,-z,text,--whole-archive",
                      build_path("lib/libhvdict.a"), "-Wl,--no-whole-archive", "-o",
                      temp_path("libuser.so")),
                  0);
}
