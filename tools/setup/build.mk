# `make GROUP-packages` installs what packages.txt lists for GROUP. A target that needs packages
# depends on that, and builds in a nested `$(MAKE) $(PARALLEL)`, so that nothing compiles too early.

DEPS := $(BUILD)/deps
export PATH := $(PATH):/usr/sbin:$(abspath $(DEPS))/bin

PACKAGE_GROUPS := $(sort $(shell sed -n 's/^\([a-z][a-z-]*\).*/\1/p' tools/setup/packages.txt))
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
