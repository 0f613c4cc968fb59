#!/bin/sh
# Packs what is built in $BUILD as $ARCHIVE, with every library that it needs except glibc. The
# archive runs on this system's version of glibc, and on later ones. Needs no root.
#
# The loader knows a library by its name, and lets any loaded file supply a function. So a plain
# copy of libunwind, loaded by the shim, would also serve a program that asks for libunwind. And it
# would call into the program's own libunwind, which may be another version. To rule both out, each
# copy gets a private name, and looks in itself first. hv_loader_open() knows these names.
set -eu
umask 022
export LC_ALL=C

die() {
    echo "bundle: $1" >&2
    exit 1
}

here=$(dirname "$0")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/heapvise-$VERSION
carried=$root/lib/heapvise
notices=$root/share/doc/heapvise/licences

# The libraries that a file needs, apart from the parts of glibc.
needs() {
    objdump -p "$1" | awk '$1 == "NEEDED" && $2 !~ /^(ld-linux|lib(c|m|dl|rt|pthread)\.so)/ { print $2 }'
}

# The Debian package that holds a file. dpkg may know it with or without /usr.
package_of() {
    real=$(realpath "$1")
    dpkg-query --search "$real" "${real#/usr}" 2>/dev/null | sed -n '1s/[:,].*//p' | grep . ||
        die "$real is from no Debian package, so its licence and source are unknown"
}

# Adds a library to the list, and copies its notice with the licences that it refers to.
acknowledge() {
    name=${1##*/}
    licence=$(sed -n "s/^${name%%[.-]*}  *//p" "$here/licences.txt")
    [ -n "$licence" ] || die "$name is needed, but $here/licences.txt does not list it"
    package=$(package_of "$1")
    cp "/usr/share/doc/$package/copyright" "$notices/$package.txt"
    grep -o '/usr/share/common-licenses/[A-Za-z0-9.-]*[A-Za-z0-9]' "$notices/$package.txt" |
        sort -u | xargs -r cp -t "$notices"
    # shellcheck disable=SC2016 # dpkg-query expands it
    source=$(dpkg-query --show -f '${source:Package}=${source:Version}\n' "$package" | head -n 1)
    echo "| $name | $licence | $package.txt | $source |" >>"$work/list"
}

# Turns a library's DT_SONAME entry into DT_SYMBOLIC, whose tag is 16. It then answers only to its
# file's name, and prefers its own functions. Entries are 16 bytes long, and the tag comes first.
make_private() {
    offset=$(readelf --dynamic "$1" | sed -n 's/^Dynamic section at offset \([^ ]*\).*/\1/p')
    index=$(readelf --dynamic "$1" | awk '/^ *0x/ { if (/\(SONAME\)/) print n + 0; n++ }')
    printf '\020' | dd of="$1" bs=1 seek=$((offset + 16 * ${index:?})) conv=notrunc status=none
    readelf --dynamic "$1" | grep -q '(SYMBOLIC)' || die "could not make $1 private"
}

# carry NAME. This and the next call each other, so each runs in a shell of its own.
carry() (
    copy=$carried/private-$1
    if [ ! -e "$copy" ]; then
        original=$(${CC:-cc} -print-file-name="$1")
        [ -f "$original" ] || die "can't find $1"
        acknowledge "$original"
        install -m 644 "$original" "$copy"
        carry_for "$copy" .
        make_private "$copy"
    fi
)

# carry_for FILE FOLDER: carries what FILE needs, and has it look in FOLDER, relative to itself.
carry_for() (
    libraries=$(needs "$1")
    for library in $libraries; do
        carry "$library"
        patchelf --replace-needed "$library" "private-$library" "$1"
    done
    if [ -n "$libraries" ]; then patchelf --set-rpath "\$ORIGIN/$2" "$1"; fi
)

PREFIX=$root DESTDIR='' RELOCATABLE=1 "$here/install.sh" install >/dev/null
mkdir "$carried" "$notices"
# heapvise-kv keeps its debug information, which reports and in: rules read.
strip --strip-unneeded "$root/bin/heapvise" "$root/lib/libheapvise.so"
strip --strip-debug --enable-deterministic-archives "$root/lib/libhvdict.a"

carry_for "$root/bin/heapvise" ../lib/heapvise
# The shim opens these at run time, so they are named only in its text.
opened=$(grep -aoE 'lib(unwind-[a-z0-9_]+|capstone)\.so\.[0-9]+' "$root/lib/libheapvise.so")
for library in $opened; do carry "$library"; done
acknowledge "$(${CC:-cc} -print-file-name=libiberty.a)"

cat >"$notices/README.md" <<END
# The libraries in this bundle

They come from Debian $(cat /etc/debian_version), where \`apt-get source SOURCE\` fetches the source of each. The
shared ones are in \`lib/heapvise\`. Their code is unchanged; only the entries that tell the loader
their names and where to look were edited. libiberty is linked into the tool and the shim.

| Library | Licence | Notice in this folder | Source |
|---|---|---|---|
$(sort "$work/list")
END

tar --create --gzip --file "$work/archive" --owner 0 --group 0 --numeric-owner --sort name \
    --directory "$work" "${root##*/}"
mv "$work/archive" "$ARCHIVE"
