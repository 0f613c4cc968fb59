# Each tests/SUITE/ that holds a test_*.c becomes the Criterion binary build/tests/SUITE.
# Each tests/hosts/NAME.c or .cpp becomes build/tests/hosts/NAME, or NAME.so if it is called lib*.
#
#   make test                                       install what is missing, build, run everything
#   make test-SUITE [ARGS='--filter "group/name"']  build and run one suite
#
# A tests/*/build.mk may set:
#   TEST_CFLAGS_<suite>    compiler flags
#   TEST_LIBS_<suite>      linker flags and libraries; $(LINK_SHIM) links the shim
#   TEST_LAUNCHER_<suite>  words to put before the binary; $(PRELOAD_SHIM) preloads the shim
#   HOST_FLAGS_<name>      flags for compiling and linking one host
#   HOST_LIBS_<name>       libraries for one host
#   TEST_PRODUCTS +=       more files to build before any suite runs
#   TEST_TARGETS +=        more phony targets for `make test` to run

SUITES := $(sort $(patsubst tests/%/,%,$(dir $(wildcard tests/*/test_*.c))))
SUPPORT_OBJECTS := $(call objects,$(wildcard tests/support/*.c))
TEST_ARCHIVES := $(LIBDICT) $(LIBCONTROL)
TEST_LIBS = $(TEST_ARCHIVES) -lcriterion -ljansson -lhiredis -lm $(LIBC_PARTS)

# Where Valkey or mimalloc is among the tests' packages, tests that need it are built, and fail
# without it. support/left_out.c names the tests that can't apply on Debian 11.
TEST_PACKAGES := $(shell $(call packages,list) test)
WITH_MIMALLOC := $(filter libmimalloc-dev,$(TEST_PACKAGES))
PACKAGE_FLAGS := $(if $(filter valkey-tools,$(TEST_PACKAGES)),-DWITH_VALKEY) \
	$(if $(WITH_MIMALLOC),-DWITH_MIMALLOC) \
	-DON_DEBIAN_11=$(if $(filter 11,$(shell $(call packages,release))),1,0)
$(SUPPORT_OBJECTS): PART_CFLAGS += $(PACKAGE_FLAGS)

LINK_SHIM = -L$(dir $(LIBSHIM)) -Wl,-rpath,'$$ORIGIN/../lib' \
	-Wl,--push-state,--no-as-needed -lheapvise -Wl,--pop-state
# The loader expands $ORIGIN itself, so this works from any folder and under a path with a space.
PRELOAD_SHIM = env LD_PRELOAD='$$ORIGIN/../lib/$(notdir $(LIBSHIM))'

HOST_SOURCES := $(wildcard tests/hosts/*.c tests/hosts/*.cpp)
host_name = $(basename $(notdir $(1)))
is_library = $(filter lib%,$(notdir $(1)))
host_product = $(BUILD)/tests/hosts/$(call host_name,$(1))$(if $(call is_library,$(1)),.so)

TEST_PRODUCTS := $(foreach source,$(HOST_SOURCES),$(call host_product,$(source))) $(BUILD)/obj/source
TEST_TARGETS := $(SUITES:%=test-%)

include $(wildcard tests/*/build.mk)

# Hosts keep every allocator call and every frame that their source shows.
define host_rules
$(call objects,$(1)): PART_CFLAGS += -g -fno-builtin -fno-optimize-sibling-calls \
	$(if $(call is_library,$(1)),-fPIC) $$(HOST_FLAGS_$(2))
$(call host_product,$(1)): $(call objects,$(1))
	@mkdir -p $$(@D)
	$(if $(filter %.cpp,$(1)),$$(CXX),$$(CC)) $$(LDFLAGS) $(if $(call is_library,$(1)),-shared) \
		$$(HOST_FLAGS_$(2)) $$< $$(HOST_LIBS_$(2)) $(LIBC_PARTS) -o $$@
endef
$(foreach source,$(HOST_SOURCES),$(eval $(call host_rules,$(source),$(call host_name,$(source)))))

define suite_rules
$(2): PART_CFLAGS += -Itests $(PACKAGE_FLAGS) $$(TEST_CFLAGS_$(1))
$(BUILD)/tests/$(1): $(2) $(SUPPORT_OBJECTS) $(TEST_ARCHIVES) \
		$(if $(findstring -lheapvise,$(TEST_LIBS_$(1))),| $(LIBSHIM))
	@mkdir -p $$(@D)
	$$(CC) $$(CFLAGS) $$(LDFLAGS) $$(filter %.o,$$^) $$(TEST_LIBS_$(1)) $$(TEST_LIBS) -o $$@
.PHONY: test-$(1)
test-$(1): $(BUILD)/tests/$(1) test-products
	$$(TEST_LAUNCHER_$(1)) $$< $$(ARGS)
endef
$(foreach suite,$(SUITES),\
	$(eval $(call suite_rules,$(suite),$(call objects,$(wildcard tests/$(suite)/*.c)))))

# How source_path() finds the checkout.
$(BUILD)/obj/source: | $(BUILD_READY)
	@ln -sfnr . $@

.PHONY: test test-products test-binaries
test-products: all $(TEST_PRODUCTS)
test-binaries: test-products $(SUITES:%=$(BUILD)/tests/%)

# Criterion spreads a suite over the cores, but they idle while tests wait, and as a suite ends. So
# two suites run at a time, and the output of each is printed when it ends.
test: test-packages
	@$(MAKE) $(PARALLEL) --silent test-binaries
	@$(MAKE) --no-print-directory --keep-going -j2 --output-sync=target $(TEST_TARGETS)
	@echo "All suites passed."
