TEST_CFLAGS_dict := -Idict
TEST_LIBS_dict := -lsodium

# The same suite again, with the dict and the tests both under ASan and UBSan.
DICT_SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
DICT_SANITIZED := $(BUILD)/tests/dict-sanitized
DICT_SANITIZED_OBJECTS := \
	$(patsubst %.c,$(BUILD)/obj/dict-sanitized/%.o,$(DICT_SOURCES) $(wildcard tests/dict/*.c))

$(DICT_SANITIZED_OBJECTS): $(BUILD)/obj/dict-sanitized/%.o: %.c | $(BUILD_READY)
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -Itests $(TEST_CFLAGS_dict) -O1 $(DICT_SANITIZERS) -MMD -MP -c $< -o $@

$(DICT_SANITIZED): $(DICT_SANITIZED_OBJECTS) $(SUPPORT_OBJECTS) $(TEST_ARCHIVES)
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) $(DICT_SANITIZERS) $(filter %.o,$^) $(TEST_LIBS_dict) $(TEST_LIBS) -o $@

# The fixture accounts for every byte itself, and LeakSanitizer cannot run where ptrace is denied.
.PHONY: test-dict-sanitized
test-dict-sanitized: $(DICT_SANITIZED) $(LIBDICT) $(BUILD)/obj/source
	ASAN_OPTIONS=detect_leaks=0 $< $(ARGS)

# Far entries, with a dict whose links hold only 32 bits of an address. See addresses.h.
DICT_NARROW := $(BUILD)/tests/dict-narrow
DICT_NARROW_OBJECTS := $(patsubst %.c,$(BUILD)/obj/dict-narrow/%.o,$(DICT_SOURCES) \
	$(addprefix tests/dict/,addresses.c fixture.c test_far.c test_model.c))

$(DICT_NARROW_OBJECTS): $(BUILD)/obj/dict-narrow/%.o: %.c | $(BUILD_READY)
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -Itests $(TEST_CFLAGS_dict) -DADDRESS_BITS=32 -MMD -MP -c $< -o $@

$(DICT_NARROW): $(DICT_NARROW_OBJECTS) $(SUPPORT_OBJECTS) $(TEST_ARCHIVES)
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) $(filter %.o,$^) $(TEST_LIBS) -o $@

.PHONY: test-dict-narrow
test-dict-narrow: $(DICT_NARROW) $(BUILD)/obj/source
	$< $(ARGS)

TEST_PRODUCTS += $(DICT_SANITIZED) $(DICT_NARROW)
TEST_TARGETS += test-dict-sanitized test-dict-narrow
