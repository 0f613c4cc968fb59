RULES_PROGRAMS := $(BUILD)/tests/rules-programs
RULES_API_USERS := $(addprefix $(RULES_PROGRAMS)/,c99 c++11 no-pie)

$(RULES_PROGRAMS)/c99: COMPILE = $(CC) -std=c99
$(RULES_PROGRAMS)/c++11: COMPILE = $(CXX) -std=c++11 -x c++
$(RULES_PROGRAMS)/no-pie: COMPILE = $(CC) -fno-pie -no-pie

# heapvise.h must need no feature macro, and no library but the one that has dlsym.
$(RULES_API_USERS): tests/rules/programs/api.c shim/include/heapvise.h tests/rules/build.mk
	@mkdir -p $(@D)
	$(COMPILE) -O2 -Wall -Wextra -pedantic-errors -Ishim/include $< -ldl -o $@

# The host as a distribution ships it, with its symbols in a file of their own.
$(RULES_PROGRAMS)/split: $(BUILD)/tests/hosts/rules
	@mkdir -p $(@D)
	objcopy --only-keep-debug $< $@.debug
	objcopy --strip-all --add-gnu-debuglink=$@.debug $< $@

TEST_PRODUCTS += $(RULES_API_USERS) $(RULES_PROGRAMS)/split
