# Each folder describes its own products in a build.mk; this file holds what they share.

VERSION := 0.1.0
BUILD ?= build
CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g

# The processor that is built for: x86_64 or aarch64. A folder of that name holds what only it needs.
MACHINE := $(firstword $(subst -, ,$(shell $(CC) -dumpmachine)))

WARNINGS := -Wall -Wextra -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes \
	-Wold-style-definition -Wwrite-strings -Wcast-qual -Wformat=2 -Wundef -Wvla
# gcc 10 gives this warning wrongly, for initialisers that name their fields.
WARNINGS += $(if $(filter 10,$(shell $(CC) -dumpversion)),-Wno-missing-field-initializers)
HV_CPPFLAGS := -D_GNU_SOURCE -DHEAPVISE_VERSION='"$(VERSION)"' -Ishim -Ishim/include -Idict/include
HV_CFLAGS := -std=gnu11 $(WARNINGS) $(if $(WERROR),-Werror)
HV_CXXFLAGS := -std=gnu++17 -Wall -Wextra -Wshadow -Wconversion $(if $(WERROR),-Werror)

# Before glibc 2.34, these parts of the C library were files of their own. Since then they are empty.
LIBC_PARTS := -ldl -pthread

# $(call for_machine,SOURCES): those that are not for the other processor.
OTHER_MACHINE := $(filter-out $(MACHINE),x86_64 aarch64)
for_machine = $(foreach source,$(1),$(if $(findstring /$(OTHER_MACHINE)/,$(source)),,$(source)))

# $(call objects,SOURCES): the object files that SOURCES compile to.
objects = $(patsubst %,$(BUILD)/obj/%.o,$(basename $(1)))

# Options for a nested $(MAKE) that should use every core, unless the caller chose a -j.
PARALLEL = --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

.PHONY: all clean
.DELETE_ON_ERROR:
all:

# A folder adds flags for its own objects through PART_CFLAGS. `make lint` defines `inspect`.
ALL_CFLAGS = $(HV_CPPFLAGS) $(CPPFLAGS) $(HV_CFLAGS) $(CFLAGS) $(PART_CFLAGS)
ALL_CXXFLAGS = $(HV_CPPFLAGS) $(CPPFLAGS) $(HV_CXXFLAGS) $(CXXFLAGS) $(PART_CFLAGS)
BUILD_READY := $(BUILD)/obj/ready

$(BUILD)/obj/%.o: %.c | $(BUILD_READY)
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -MMD -MP -c $< -o $@
	$(call inspect,$<,$(ALL_CFLAGS))

$(BUILD)/obj/%.o: %.cpp | $(BUILD_READY)
	@mkdir -p $(@D)
	$(CXX) $(ALL_CXXFLAGS) -MMD -MP -c $< -o $@
	$(call inspect,$<,$(ALL_CXXFLAGS))

LIBDICT := $(BUILD)/lib/libhvdict.a
LIBSHIM := $(BUILD)/lib/libheapvise.so
LIBCONTROL := $(BUILD)/obj/libcontrol.a
HEAPVISE := $(BUILD)/bin/heapvise
HEAPVISE_KV := $(BUILD)/bin/heapvise-kv

include $(wildcard dict/build.mk shim/build.mk tools/*/build.mk tests/build.mk .ci/lint.mk)
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)

clean:
	rm -rf $(BUILD)
