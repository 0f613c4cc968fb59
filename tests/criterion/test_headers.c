/* The public headers, as the strictest of users compile them. */
#include "support/support.h"

TestSuite(headers, .timeout = 120);

static const char user[] = "#include <heapvise_criterion.h>\n"
                           "#include <hvdict.h>\n"
                           "void use(unsigned long bound);\n"
                           "void use(unsigned long bound) {\n"
                           "    HEAPVISE_EACH_FAILURE(\"always\") HEAPVISE_ASSERT_NO_LEAKS()\n"
                           "    HEAPVISE_WITH(\"\") HEAPVISE_ASSERT_FAULTS(1, \"\")\n"
                           "    HEAPVISE_ASSERT_PEAK(bound) HEAPVISE_ASSERT_COW(bound)\n"
                           "    HEAPVISE_ASSERT_GUARD(\"\")\n"
                           "        hvdict_destroy(NULL);\n"
                           "}\n";

static void assert_compiles_cleanly(const char *language, const char *standard) {
    write_file(temp_path("user"), user);
    assert_status(RUN("cc", "-x", language, standard, "-O2", "-pedantic", "-Wall", "-Wextra",
                      "-Wshadow", "-Wconversion", "-Wcast-qual", "-Wundef", "-Werror", "-I",
                      source_path("shim/include"), "-I", source_path("dict/include"), "-c",
                      temp_path("user"), "-o", temp_path("user.o")),
                  0);
}

Test(headers, are_strict_c99) {
    assert_compiles_cleanly("c", "-std=c99");
}

Test(headers, are_strict_c11) {
    assert_compiles_cleanly("c", "-std=c11");
}

Test(headers, are_strict_cplusplus11) {
    assert_compiles_cleanly("c++", "-std=c++11");
}
