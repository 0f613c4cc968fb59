/* What is refused before anything starts, and what is read alike however it was saved. */
#include "scenarios.h"

#include <unistd.h>

TestSuite(checking, .timeout = 120);

static const struct {
    const char *steps;
    int line;
    const char *cause;
} mistakes[] = {
    {"", 1, "the scenario expects nothing"},
    {START_KV "fill 10\n", 2, "the scenario expects nothing"},
    {"\n# note\n\nexepct n == 1\n", 4, "unknown step 'exepct'; did you mean 'expect'?"},
    {"start\n", 1, "expected `start PROGRAM [ARGS...]`"},
    {"start a 'b\n", 1, "a closing quote is missing"},
    {"start a $SOKCET\n", 1, "$SOKCET is not set"},
    {"start a ${DIR\n", 1, "expected $NAME or ${NAME}"},
    {"start a $PID\n", 1, "this needs a program"},
    {START_KV START_KV, 2, "a program is already running"},
    {"send PING\n", 1, "this needs a program"},
    {"expect shim.used > 0\n", 1, "this needs a program"},
    {START_KV "stop\nfill 1\n", 3, "this needs a running program"},
    {START_KV "kill KILL\nexpect info.a == 1\n", 3, "this needs a running program"},
    {START_KV "expect exit == 0\nsend PING\n", 3, "this needs a running program"},
    {START_KV "expect reply == OK\n", 2, "there is no reply"},
    {START_KV "stop now\n", 2, "expected `stop`"},
    {START_KV "kill KIL\n", 2, "unknown signal 'KIL'"},
    {START_KV "kill 0\n", 2, "unknown signal '0'"},
    {START_KV "set limt=1mb\n", 2, "unknown setting 'limt'; did you mean 'limit'?"},
    {START_KV "let n = shim.used\nset limt=$n\n", 3, "unknown setting 'limt'"},
    {START_KV "let n = 0 - 1\nset limit=$n\n", 3, "limit=-1: expected a size"},
    {START_KV "set pressure=88%\n", 2, "pressure=N% is a share of maxmemory"},
    {START_KV "set control=x\n", 2, "control can only be set when"},
    {START_KV "stop\nset limit=1mb\nexpect exit == 0\n", 3, "no program is running for this"},
    {START_KV "fill 1,000\n", 2, "expected a whole number, not '1,000'"},
    {START_KV "fill 1 sise=1\n", 2, "expected size=SIZE or ttl=DURATION"},
    {START_KV "fill 1 size=0\n", 2, "size must be from 1"},
    {START_KV "fill 1 ttl=50000m\n", 2, "ttl must be from 1ms"},
    {"sh # nothing\n", 1, "expected `sh COMMAND`"},
    {"let 1a = 2\n", 1, "expected `let NAME = EXPRESSION`"},
    {"let reply = 2\n", 1, "'reply' is a built-in name"},
    {"let DIR = 2\n", 1, "'DIR' is a built-in name"},
    {"let n = 1 / (2 - 2)\n", 1, "division by zero"},
    {"let n = (1 + 2\n", 1, "a closing ) is missing"},
    {"let n = 1 2\n", 1, "expected + - * / or % at '2'"},
    {"let n = 1tb * 1tb\n", 1, "the result does not fit"},
    {"let n = 1.5 * 2\n", 1, "arithmetic needs 64-bit integers"},
    {"expect 1 == 1\n", 1, "both sides are constants"},
    {START_KV "expect shim.used=0\n", 2, "expected a comparison"},
    {START_KV "expect shim.used ==\n", 2, "expected something after =="},
    {START_KV "expect shim.usde > 0\n", 2, "unknown value 'shim.usde'; did you mean 'shim.used'?"},
    {START_KV "expect inf.a > 0\n", 2, "unknown value 'inf.a'; did you mean 'info.a'?"},
    {START_KV "expect info > 0\n", 2, "expected info.FIELD"},
    {START_KV "expect info.a != shim.usde\n", 2, "unknown value 'shim.usde'"},
    {START_KV "expect shim.used != none\n", 2, "unknown value 'none'"},
    {START_KV "expect info.a < 'b'\n", 2, "expected a number"},
    {START_KV "let before = 1\nexpect info.a != befor\n", 3, "unknown value 'befor'"},
    {START_KV "expect log contains two words\n", 2, "text with spaces needs quotes"},
    {START_KV "expect info.a != \u201cOK\u201d\n", 2, "a curly quote quotes nothing"},
    {START_KV "send GET\u00a0a\n", 2, "there is a no-break space"},
};

Test(checking, every_mistake_is_named_with_its_file_and_line) {
    const char *folder = temp_dir();
    for (size_t i = 0; i < sizeof mistakes / sizeof *mistakes; i++) {
        save_in(folder, text("%zu", i), mistakes[i].steps);
    }
    const struct outcome run = TEST(folder);
    for (size_t i = 0; i < sizeof mistakes / sizeof *mistakes; i++) {
        assert_refused(
            run, 125,
            text("%s/%zu.scenario:%d: %s", folder, i, mistakes[i].line, mistakes[i].cause));
    }
}

Test(checking, a_mistake_anywhere_keeps_everything_from_starting) {
    const char *folder = temp_dir();
    const char *mark = temp_path("mark");
    const char *sound = save_in(folder, "a", text("sh touch '%s'\n" PASSING, mark));
    save_in(folder, "b", text("sh touch '%s'\n" PASSING "stpo\n", mark));
    assert_refused(TEST(folder, "--shard", "1/2"), 125, "b.scenario:4: unknown step");
    cr_assert_neq(access(mark, F_OK), 0);
    assert_status(TEST(sound), 0);
    cr_assert_eq(access(mark, F_OK), 0);
}

Test(checking, limits_are_stated) {
    const char *many = "";
    const char *doubling = "let a = 'x'\n";
    for (int i = 0; i < 300; i++) {
        many = text("%slet v%d = 1\n", many, i);
        doubling = text("%slet a = \"$a$a\"\n", doubling);
    }
    assert_refused(TEST(save(many)), 125, "too many variables; the limit is 256");
    assert_refused(TEST(save(doubling)), 125, ":18: a variable holds at most 65536 bytes");
    char *deep = text("%100000s", "");
    memset(deep, '(', strlen(deep));
    assert_refused(TEST(save(text("let n = %s", deep))), 125, "nested more than 32 deep");
}

Test(checking, what_is_no_scenario_is_refused) {
    assert_refused(HEAPVISE("test"), 125, "expected a scenario or a folder");
    assert_refused(TEST(temp_path("absent")), 125, "absent: No such file");
    assert_refused(TEST(temp_dir()), 125, "there is no .scenario file in");
    assert_refused(TEST(heapvise_path()), 125, "is not text");
}

Test(checking, wrong_options_are_refused) {
    const char *path = save(PASSING);
    assert_refused(TEST(path, "--jobs", "0"), 125, "--jobs 0: expected");
    assert_refused(TEST(path, "--shard", "3/2"), 125, "--shard 3/2: expected");
    assert_refused(TEST(path, "--timeout", "10"), 125, "--timeout 10: expected");
    assert_refused(TEST(path, "--junit", temp_path("no/such.xml")), 125, "No such file");
    assert_refused(TEST("--junit", path, save(PASSING)), 125, "would overwrite a scenario");
    cr_assert_str_eq(read_file(path), PASSING);
}

Test(checking, a_file_reads_the_same_however_it_was_saved) {
    static const char *const conversions[] = {
        "cat",
        "sed 's/$/\\r/'",
        "tr '\\n' '\\r'",
        "printf '\\357\\273\\277'; cat",
        "printf '\\377\\376'; sed 's/$/\\r/' | iconv -f UTF-8 -t UTF-16LE",
        "printf '\\376\\377'; iconv -f UTF-8 -t UTF-16BE",
        "iconv -f UTF-8 -t UTF-16LE",
        "tr ' ' '\\t' | sed 's/^/\\t/; s/$/\\t /'",
        "sed 's/^[a-z]*/\\U&/; s/contains/CONTAINS/'",
        "head -c -1",
    };
    const char *clean = START_KV "\n# note\nsend ECHO caf\u00e9 # note\nexpect reply contains af\n"
                                 "sh printf %s $DIR\nexpect reply == $DIR\n"
                                 "send ECHO caf\u00e9\nexpect reply == tea\n";
    for (size_t i = 0; i < sizeof conversions / sizeof *conversions; i++) {
        const char *path = temp_path("saved.scenario");
        const char *script = text("(%s) > \"$0\"", conversions[i]);
        assert_status(
            run_command((struct command){.argv = WORDS("sh", "-c", script, path), .input = clean}),
            0);
        assert_failed(TEST(path), 9, "expected: == \"tea\"\n      actual:   \"caf\u00e9\"\n");
    }
}
