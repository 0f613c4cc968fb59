# `make GROUP-packages` installs what packages.txt lists for GROUP. A target that needs packages
# depends on that, and builds in a nested `$(MAKE) $(PARALLEL)`, so that nothing compiles too early.

DEPS := $(BUILD)/deps
export PATH := $(PATH):/usr/sbin:$(abspath $(DEPS))/bin

PACKAGE_GROUPS := $(sort $(shell sed -n 's/^\([a-z][a-z0-9-]*\).*/\1/p' tools/setup/packages.txt))
PACKAGE_TARGETS := $(PACKAGE_GROUPS:%=%-packages)
packages = CC='$(CC)' CPPFLAGS='$(subst ','\'',$(CPPFLAGS))' tools/setup/packages.sh $(1) $(DEPS)

test-packages: ALSO := demo deb
lint-packages: ALSO := demo deb test

.PHONY: $(PACKAGE_TARGETS)
$(PACKAGE_TARGETS): %-packages:
	@$(call packages,install) build $(ALSO) $*

$(BUILD_READY): tools/setup/packages.txt
	@$(call packages,check) build
	@mkdir -p $(@D) && touch $@

# make test-on RELEASE=trixie [SUITE=cli [ARGS='--filter "run/*"']]
.PHONY: test-on
test-on:
	@BUILD='$(BUILD)' tools/setup/on-release.sh '$(RELEASE)' make \
		$(if $(SUITE),-j$(shell nproc) --silent test-$(SUITE),test) ARGS='$(subst ','\'',$(ARGS))'

# make test-arm64 [SUITES_ARM64='dict rules' [ARGS='--filter "guard/*"']]
SUITES_ARM64 ?= dict dict_faults accounts rules safety fork tables criterion linked shipped
ARM64 = BUILD='$(BUILD)' tools/setup/arm64.sh

.PHONY: test-arm64 lint-arm64 arm64-script
test-arm64: arm64-packages
	@$(ARM64) make $(PARALLEL) --silent test-products \
		$(SUITES_ARM64:%=$(BUILD)/arm64/tests/%)
	@$(ARM64) run "$$($(MAKE) --silent --no-print-directory BUILD=$(BUILD)/arm64 arm64-script)"

arm64-script:
	$(info status=0)
	$(foreach suite,$(SUITES_ARM64),$(info echo $(suite); \
		$(TEST_LAUNCHER_$(suite)) $(BUILD)/tests/$(suite) $(ARGS) || status=1))
	$(info exit $$status)

# Compiles the product for arm64 with warnings as errors, and tidies what only arm64 has.
lint-arm64: root-packages
	@$(ARM64) compile $(PARALLEL) --silent CFLAGS= WERROR=1 TIDY=1 lint-objects \
		FILES='$(wildcard shim/platform/aarch64/*.c tools/heapvise/*/aarch64/*.c)'
	@$(ARM64) compile $(PARALLEL) --silent CFLAGS= WERROR=1 lint-objects \
		FILES='$(shell find dict shim tools -name '*.c')'
