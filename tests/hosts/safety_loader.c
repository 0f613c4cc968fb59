/* A C program that runs the plug-in which its argument names. */
#include "safety.h"

int main(int argc, char **argv) {
    CHECK(argc == 2);
    void (*const run)(void) = dlsym(load(argv[1]), "plugin_run");
    CHECK(run);
    run();
    CHECK(!dlerror());
    puts("done");
    return 0;
}
