#!/bin/sh
# Packs what is built in $BUILD as $BUILD/heapvise_VERSION_ARCH.deb. Needs no root.
# DEBFULLNAME and DEBEMAIL name the package's maintainer.
set -eu
umask 022

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/heapvise
architecture=$(dpkg --print-architecture)
package=$BUILD/heapvise_${VERSION}_$architecture.deb

PREFIX=/usr DESTDIR=$root "$(dirname "$0")/install.sh" install >/dev/null
gzip -9n "$root"/usr/share/man/man1/*.1
# heapvise-kv keeps its debug information, which reports and in: rules read.
strip --strip-unneeded "$root/usr/bin/heapvise" "$root/usr/lib/libheapvise.so"
strip --strip-debug --enable-deterministic-archives "$root/usr/lib/libhvdict.a"

mkdir "$root/DEBIAN"
touch "$work/debian/control"
libraries=$(cd "$work" && dpkg-shlibdeps -O "$root"/usr/bin/* "$root"/usr/lib/*.so)

# The shim opens libunwind and Capstone at run time, so dpkg-shlibdeps can't see them. Capstone's
# package is named for the version that the shim was built against.
capstone=$(grep -ao 'libcapstone\.so\.[0-9][0-9]*' "$root/usr/lib/libheapvise.so")
cat >"$root/DEBIAN/control" <<END
Package: heapvise
Version: $VERSION
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-heapvise developers} <${DEBEMAIL:-heapvise@packages.invalid}>
Installed-Size: $(du -sk --apparent-size "$root/usr" | cut -f1)
Depends: ${libraries#shlibs:Depends=}, libunwind8, libcapstone${capstone##*.}
Suggests: libcriterion-dev, memcached, pkgconf, redis-server
Section: devel
Priority: optional
Description: shows what a hash-table server does when memory is short
 A preloaded shim simulates maxmemory pressure, copy-on-write under a forked
 child and allocation failure in unmodified programs, and explains the result.
 .
 Includes scripted fault scenarios, helpers for Criterion tests, and hvdict,
 a hash table that refuses to grow too close to maxmemory.
END
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
(cd "$root" && find usr -type f -exec md5sum {} + | LC_ALL=C sort -k2 >DEBIAN/md5sums)

dpkg-deb --root-owner-group --build "$root" "$package" >/dev/null
echo "Built $package."
