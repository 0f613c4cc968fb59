/* A C++ plug-in for a C program, which has no C++ runtime in its global scope. */
#include "safety_new.h"

extern "C" void plugin_run() {
    aimed_failing_new();
}
