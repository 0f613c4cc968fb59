/* libhvdict.a as a user's build sees it. */
#include "fixture.h"
#include "support/support.h"

DICT_SUITE(library);

Test(library, links_from_cplusplus) {
    write_file(temp_path("user.cpp"),
               "#include <hvdict.h>\n"
               "int main() { hvdict *dict; return hvdict_create(nullptr, &dict); }\n");
    assert_status(RUN("c++", "-Wall", "-Wextra", "-pedantic", "-Werror", "-I",
                      source_path("dict/include"), temp_path("user.cpp"),
                      build_path("lib/libhvdict.a"), "-o", temp_path("user")),
                  0);
    assert_status(RUN(temp_path("user")), 0);
}

Test(library, links_into_a_shared_object_with_libc_alone) {
    assert_status(RUN("cc", "-shared", "-Wl,-z,defs,-z,text,--whole-archive",
                      build_path("lib/libhvdict.a"), "-Wl,--no-whole-archive", "-o",
                      temp_path("libuser.so")),
                  0);
}
