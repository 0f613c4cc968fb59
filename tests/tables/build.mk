# The designs are built as they are shipped: optimised, inlined and stripped.
SHIPPED_FLAGS := -O2 -g0 -DNDEBUG -fbuiltin -foptimize-sibling-calls
HOST_FLAGS_designs_c = $(SHIPPED_FLAGS) -Wno-conversion \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags glib-2.0))
HOST_LIBS_designs_c := -s -lglib-2.0 -lck
HOST_FLAGS_designs_cxx := $(SHIPPED_FLAGS)
# Debian 11's Abseil has no files for pkg-config.
HOST_LIBS_designs_cxx = -s $(shell pkg-config --silence-errors --libs absl_flat_hash_map || echo \
	-labsl_hash -labsl_city -labsl_raw_hash_set -labsl_hashtablez_sampler -labsl_throw_delegate)
HOST_FLAGS_buffers := $(SHIPPED_FLAGS)
HOST_LIBS_buffers := -s

# The detector is linked into the suite, which takes the place of log.c.
DETECTOR_OBJECTS := $(call objects,$(filter-out %/log.c %/recognise.c %/tally.c,\
	$(wildcard shim/tables/*.c)))
$(BUILD)/tests/tables: $(DETECTOR_OBJECTS)

$(BUILD)/tests/hosts/churn-asan: tests/hosts/churn.c
	@mkdir -p $(@D)
	gcc -D_GNU_SOURCE -O1 -fno-builtin -fsanitize=address $< -pthread -o $@
TEST_PRODUCTS += $(BUILD)/tests/hosts/churn-asan
