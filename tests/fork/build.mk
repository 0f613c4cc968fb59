# Most tests fork the test process itself, and ask the shim through heapvise.h.
TEST_LIBS_fork = $(LINK_SHIM)
