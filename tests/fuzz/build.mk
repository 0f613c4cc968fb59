# make fuzz [FUZZ_SECONDS=60]: each parser under libFuzzer, AddressSanitizer and UBSan.
# What the fuzzers learn is kept in build/fuzz/corpus, and an input that breaks one in build/fuzz.

FUZZ_SECONDS ?= 60
FUZZERS := scenario resp
FUZZ_BUILD := $(BUILD)/fuzz
FUZZ_CFLAGS := -O1 -g -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all

$(call objects,$(FUZZERS:%=tests/fuzz/%.c)): PART_CFLAGS += -Itools -Itools/heapvise

$(BUILD)/fuzz-scenario: $(filter-out %/main.o,$(HEAPVISE_OBJECTS)) $(LIBCONTROL)
$(BUILD)/fuzz-resp: $(call objects,tools/kv/resp.c)
$(FUZZERS:%=$(BUILD)/fuzz-%): $(BUILD)/fuzz-%: $(BUILD)/obj/tests/fuzz/%.o
	$(CC) $(CFLAGS) -fsanitize=fuzzer $^ -Wl,--as-needed $(HEAPVISE_LIBS) -o $@

.PHONY: fuzz $(FUZZERS:%=fuzz-%)
fuzz: $(FUZZERS:%=fuzz-%)

fuzz-scenario: MORE_SEEDS := $(wildcard tools/scenarios)
$(FUZZERS:%=fuzz-%): fuzz-%: fuzzers
	@mkdir -p $(FUZZ_BUILD)/corpus/$*
	$(FUZZ_BUILD)/fuzz-$* -max_total_time=$(FUZZ_SECONDS) -timeout=10 -max_len=4096 \
		-verbosity=0 -print_final_stats=1 -artifact_prefix=$(FUZZ_BUILD)/$*- \
		$(FUZZ_BUILD)/corpus/$* tests/fuzz/seeds/$* $(MORE_SEEDS)

.PHONY: fuzzers
fuzzers: fuzz-packages
	@$(MAKE) $(PARALLEL) --silent BUILD=$(FUZZ_BUILD) CC=clang CFLAGS='$(FUZZ_CFLAGS)' \
		$(FUZZERS:%=$(FUZZ_BUILD)/fuzz-%)
