# test_races.c drives the shim's accounts directly.
ACCOUNT_OBJECTS := $(call objects,$(wildcard shim/process/*.c) shim/stack/program.c)
$(BUILD)/tests/accounts: $(ACCOUNT_OBJECTS)
