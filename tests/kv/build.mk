# The request parser and the pattern matcher are also tested directly.
TEST_CFLAGS_kv := -Itools
$(BUILD)/tests/kv: $(call objects,tools/kv/resp.c tools/kv/pattern.c)
