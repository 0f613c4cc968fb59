# The wrappers let a test count the demangler's allocations.
TEST_LIBS_names := $(LIBCONTROL) -liberty -Wl,--wrap=malloc,--wrap=realloc

HOST_FLAGS_cxx_names := -O0
