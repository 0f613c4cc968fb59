# make install, uninstall, deb and dist; docs/install.md describes them.

PREFIX ?= /usr/local
# The two paths reach the scripts through the environment, so they need no quoting here.
export PREFIX DESTDIR
PACKAGE_ENV = BUILD='$(BUILD)' VERSION='$(VERSION)'

.PHONY: install uninstall deb dist
install: all
uninstall install:
	@$(PACKAGE_ENV) tools/package/install.sh $@

deb: deb-packages
	@$(MAKE) $(PARALLEL) --silent all
	@$(PACKAGE_ENV) tools/package/deb.sh

dist:
	@$(PACKAGE_ENV) tools/package/dist.sh
