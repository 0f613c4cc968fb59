# The Criterion programs that this suite runs, many of whose tests fail on purpose. Each is built
# from the same sources; its name gives the language, the optimisation and how it gets the shim.
CRITERION_PROGRAMS := $(BUILD)/tests/criterion-programs
CRITERION_BUILDS := $(addprefix $(CRITERION_PROGRAMS)/,c-O0-linked c-O2-preloaded \
	c++-O0-preloaded c++-O2-linked)
CRITERION_SOURCES := $(wildcard tests/criterion/programs/*.c)

criterion_part = $(word $(1),$(subst -, ,$(@F)))

$(CRITERION_BUILDS): $(CRITERION_SOURCES) $(wildcard tests/criterion/programs/*.h shim/include/*.h) \
		tests/criterion/build.mk | $(LIBSHIM)
	@mkdir -p $(@D)
	$(if $(filter c,$(call criterion_part,1)),$(CC),$(CXX)) -$(call criterion_part,2) -Wall -Wextra \
		$(if $(WERROR),-Werror) -Ishim/include -x $(call criterion_part,1) $(CRITERION_SOURCES) -x none \
		$(if $(filter linked,$(call criterion_part,3)),-Xlinker -rpath -Xlinker '$$ORIGIN/../../lib' \
		$(LINK_SHIM)) -lcriterion $(LIBC_PARTS) -o $@

TEST_PRODUCTS += $(CRITERION_BUILDS)
