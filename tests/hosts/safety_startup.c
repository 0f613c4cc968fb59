/* A host whose library has been at work before main; see libsafety_early.c. */
#include "safety.h"

void early_preinit(int argc, char **argv);
void early_finish(void);

static void preinit(int argc, char **argv) {
    early_preinit(argc, argv);
}

static void (*const entry)(int, char **) __attribute__((section(".preinit_array"), used)) = preinit;

int main(int argc, char **argv) {
    CHECK(argc == 2);
    CHECK(!dlerror());
    CHECK(strcmp(program_invocation_name, argv[0]) == 0);
    CHECK(strcmp(argv[1], "clearenv") == 0 || getenv("PATH"));
    early_finish();
    check_accounts();
    aimed_probe();
    puts("done");
    return 0;
}
