/* make deb and make dist. */
#include "support/support.h"

#include <sys/stat.h>

TestSuite(archives, .timeout = 400);

Test(archives, the_package_names_its_libraries_and_works_when_unpacked) {
    MAKE("deb");
    const char *package = build_path("heapvise_" HEAPVISE_VERSION "_amd64.deb");
    const char *depends = RUN("dpkg-deb", "--field", package, "Depends").out;
    for (const char *const *name =
             WORDS("libc6 (>=", "libdw1", "libjansson4", "libhiredis", "libunwind8", "libcapstone");
         *name; name++) {
        assert_contains(depends, *name);
    }
    assert_contains(RUN("dpkg-deb", "--contents", package).out, "-rwxr-xr-x root/root");

    const char *root = temp_dir();
    assert_status(RUN("dpkg-deb", "--extract", package, root), 0);
    const struct outcome run =
        run_installed(text("%s/usr", root), root,
                      "heapvise run --fail in:hvdict_create -- heapvise-kv --unixsocket s");
    assert_status(run, 1);
    assert_contains(run.err, "dict.c:");
}

Test(archives, the_source_builds_without_git_and_with_the_users_flags) {
    MAKE("dist");
    const char *folder = temp_dir();
    const char *tree = text("%s/heapvise-" HEAPVISE_VERSION, folder);
    assert_status(
        RUN("tar", "-xf", build_path("heapvise-" HEAPVISE_VERSION ".tar.gz"), "-C", folder), 0);
    cr_assert_str_eq(RUN("env", "LC_ALL=C", "ls", tree).out,
                     "Makefile\nREADME.md\ndict\ndocs\nshim\ntests\ntools\n");

    const char *compiler = text("%s/compiler", folder);
    write_file(compiler, "#!/bin/sh\necho \"$*\" >>\"$0.log\"\nexec cc \"$@\"\n");
    cr_assert_eq(chmod(compiler, 0755), 0);
    MAKE("-C", tree, "-j2", "install", "BUILD=build", text("CC=%s", compiler),
         "CFLAGS=-DUSERS_FLAG", "LDFLAGS=-Wl,-O1", "DESTDIR=", text("PREFIX=%s/prefix", folder));
    const char *log = text("%s.log", compiler);
    cr_assert_str_empty(
        RUN("grep", "-v", "-e", "-DUSERS_FLAG", "-e", "-E -$", "-e", "^-dump", log).out);
    cr_assert_str_eq(RUN("grep", "-c", "-e", "-Wl,-O1", log).out, "3\n");
    assert_lacks(read_file(log), "-Werror");

    assert_status(RUN("rm", "-r", tree), 0);
    const struct outcome run =
        run_installed(text("%s/prefix", folder), folder,
                      "heapvise run --fail always -- heapvise-kv --unixsocket s");
    assert_status(run, 1);
    assert_contains(run.err, "failed by the rule always");
}
