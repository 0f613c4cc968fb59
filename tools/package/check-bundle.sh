#!/bin/sh
# Tries a bundle in a bare root of each Debian release that is named.
#
#   check-bundle.sh ARCHIVE RELEASE...
#
# A bare root holds glibc and the few commands that the shipped scenarios run. It is unpacked on
# first use, in $ROOTS/RELEASE-bare, and kept.
set -euf

# shellcheck source=tools/setup/mirror.sh
. "$(dirname "$0")/../setup/mirror.sh"

die() {
    echo "check-bundle: $1" >&2
    exit 1
}

build_root() {
    mirror=$(find_mirror)
    echo "Unpacking a bare Debian $release in $root. Delete that folder to undo this." >&2
    rm -rf --one-file-system "$root.partial"
    mmdebstrap --quiet --mode=root --variant=extract --include=libc6,bash,dash,coreutils,grep \
        --aptopt="$(host_apt_options)" "$release" "$root.partial" "deb $mirror $release main" \
        </dev/null || die "could not build a root for '$release'"
    mkdir -p "$root.partial/dev" "$root.partial/proc" "$root.partial/tmp"
    mv "$root.partial" "$root"
}

# What runs inside. The bundle is in a folder with a space in its name, and is used by nobody.
# shellcheck disable=SC2016 # for the shell in the root
checks='
cd /tmp/work
PATH=$0/bin:$PATH
heapvise test --timeout 60s "$0/share/heapvise/scenarios/kv"

# expect FILE PATTERN
expect() {
    grep -q "$2" "$1" || { cat "$1"; echo "That lacks: $2"; exit 1; }
}

# A rule that names a function fires, and the stack has names and lines all the way out.
heapvise run --fail in:hvdict_create -- heapvise-kv --unixsocket socket >report 2>&1 || :
expect report "at hvdict_create .*dict\.c:[0-9]"
expect report "at main .*main\.c:[0-9]"

# The root has some libraries that the bundle carries too. None of those may be what is used.
heapvise run -- sh -c "cat /proc/\$PPID/maps; exec cat /proc/self/maps" >maps 2>/dev/null
expect maps "/private-libdw"
expect maps "/private-libunwind"
if grep "\.so" maps | grep -vF "$0/lib/" | grep -vE "/(ld|libc|libm|libdl|librt|libpthread)[-.]"; then
    echo "Those libraries came from the system."
    exit 1
fi
'

# The second half, which runs as root in namespaces of its own.
if [ "${1:-}" = --as-root ]; then
    archive=$2 release=$3 root=$4/$3-bare
    mkdir -p "${root%/*}"
    exec 9>"$root.lock"
    flock 9
    [ -d "$root" ] || build_root
    exec 9>&-
    mount --rbind /dev "$root/dev"
    mount --rbind /proc "$root/proc"
    mount -t tmpfs tmpfs "$root/tmp"
    mkdir -m 777 "$root/tmp/work"
    mkdir -m 755 "$root/tmp/the bundle"
    tar --extract --file "$archive" --strip-components 1 --directory "$root/tmp/the bundle"
    exec env -i PATH=/usr/bin:/bin:/usr/sbin chroot --userspec 65534:65534 "$root" \
        /bin/sh -ec "$checks" "/tmp/the bundle"
fi

[ $# -ge 2 ] || die "usage: check-bundle.sh ARCHIVE RELEASE..."
archive=$1
shift
as_root=
[ "$(id -u)" = 0 ] || as_root="sudo --preserve-env=MIRROR,http_proxy,https_proxy,no_proxy"
for release; do
    case $release in
    '' | *[!a-z]*) die "RELEASE must be a Debian code name, such as trixie, not '$release'" ;;
    esac
    echo "In a bare root of $release:"
    $as_root unshare --mount "$0" --as-root "$archive" "$release" "${ROOTS:-/var/cache/heapvise}" ||
        die "the bundle does not work on $release"
done
echo "The bundle works on $*."
