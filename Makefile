# Each folder describes its own products in a build.mk; this file holds what they share.

VERSION := 0.1.0
BUILD ?= build
CFLAGS ?= -O2 -g

WARNINGS := -Wall -Wextra -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes \
	-Wold-style-definition -Wwrite-strings -Wcast-qual -Wformat=2 -Wundef -Wvla
HV_CPPFLAGS := -D_GNU_SOURCE -DHEAPVISE_VERSION='"$(VERSION)"' -Ishim/include -Idict/include
HV_CFLAGS := -std=gnu11 $(WARNINGS) $(if $(WERROR),-Werror)

# $(call objects,SOURCES): the object files that SOURCES compile to.
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

.PHONY: all clean
.DELETE_ON_ERROR:
all:

# A folder adds flags for its own objects through PART_CFLAGS.
$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(HV_CPPFLAGS) $(CPPFLAGS) $(HV_CFLAGS) $(CFLAGS) $(PART_CFLAGS) -MMD -MP -c $< -o $@

LIBDICT := $(BUILD)/lib/libhvdict.a
LIBSHIM := $(BUILD)/lib/libheapvise.so
LIBCONTROL := $(BUILD)/obj/libcontrol.a
HEAPVISE := $(BUILD)/bin/heapvise
HEAPVISE_KV := $(BUILD)/bin/heapvise-kv

include $(wildcard dict/build.mk shim/build.mk tools/*/build.mk tests/build.mk)
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)

clean:
	rm -rf $(BUILD)
