#!/bin/sh
# Runs a command in this checkout on another Debian release, with the tests' packages installed.
#
#   on-release.sh RELEASE COMMAND [ARGUMENT...]
#
# The release's root is built on first use, in $ROOTS/RELEASE, and kept. Several checkouts may use
# it at once. The command sees the checkout and /tmp at their usual paths, but its build/ is what
# the host calls $BUILD/RELEASE. $SHARE lists more folders to show it, separated by colons.
# $PACKAGES names a group of packages.txt to install in place of the tests'.
#
# Mounts are made in a private namespace, so they end with the command. The root is entered with
# pivot_root, because the kernel refuses user namespaces to a process under chroot.
set -euf

# shellcheck source=tools/setup/mirror.sh
. "$(dirname "$0")/mirror.sh"

die() {
    echo "on-release: $1" >&2
    exit 2
}

# The root gets its name only once it is whole, so an interrupted build is never used.
build_root() {
    mirror=$(find_mirror)
    echo "Building a minimal Debian $release in $root. Delete that folder to undo this." >&2
    rm -rf --one-file-system "$root.partial"
    # shellcheck disable=SC2016 # mmdebstrap gives its hooks the root as $1
    unshare --mount mmdebstrap --mode=root --variant=apt --include=make,mount,ca-certificates \
        --aptopt="$(host_apt_options)" --dpkgopt=force-unsafe-io --skip=cleanup/apt/lists \
        --customize-hook='printf "#!/bin/sh\nexit 101\n" >"$1/usr/sbin/policy-rc.d"' \
        --customize-hook='chmod +x "$1/usr/sbin/policy-rc.d"' \
        "$release" "$root.partial" "deb $mirror $release main" </dev/null >&2 || {
        rm -rf --one-file-system "$root.partial"
        die "could not build a root for '$release'"
    }
    mv "$root.partial" "$root"
}

# show HOST_FOLDER [PATH_INSIDE]
show() {
    mkdir -p "$root${2:-$1}"
    mount --rbind "$1" "$root${2:-$1}"
}

enter_root() {
    for file in /etc/resolv.conf /etc/hosts /etc/ssl/certs/ca-certificates.crt; do
        if [ -f "$file" ] && ! cmp -s "$file" "$root$file"; then cp "$file" "$root$file"; fi
    done
    mount --bind "$root" "$root"
    IFS=:
    for folder in /proc /sys /dev /tmp ${SHARE:-}; do show "$folder"; done
    unset IFS
    # A worktree keeps its history in another checkout.
    if [ -n "$history" ]; then show "$history"; fi
    show "$checkout"
    show "$build" "$checkout/build"
    cd "$root"
    pivot_root . mnt
    cd "$checkout"
    PATH=/usr/local/bin:/usr/bin:/usr/sbin:/bin:/sbin:$checkout/build/deps/bin
    umount --lazy /mnt
}

# The second half, which runs as root in a mount namespace of its own.
if [ "${1:-}" = --as-root ]; then
    release=$2 root=$3 checkout=$4 build=$5 history=$6 user=$7 group=$8
    shift 8
    mkdir -p "${root%/*}"
    exec 9>"$root.lock"
    flock 9
    [ -d "$root" ] || build_root
    enter_root
    # The host's choices of compiler, folders and language may not exist here.
    unset MAKEFLAGS MFLAGS MAKELEVEL BUILD CC CXX TMPDIR LANGUAGE LC_ALL
    export LANG=C.UTF-8
    make --silent "${PACKAGES:-test}-packages" </dev/null >&2
    if [ "$user" != 0 ]; then
        getent passwd "$user" >/dev/null || useradd --create-home --uid "$user" "user$user"
        HOME=$(getent passwd "$user" | cut -d : -f 6)
        chown -R "$user:$group" build
        set -- setpriv --reuid "$user" --regid "$group" --clear-groups "$@"
    fi
    exec "$@" 9>&-
fi

[ $# -ge 2 ] || die "usage: on-release.sh RELEASE COMMAND [ARGUMENT...]"
release=$1
shift
case $release in
'' | *[!a-z]*) die "RELEASE must be a Debian code name, such as trixie, not '$release'" ;;
esac
cd "$(dirname "$0")/../.."
make --silent --no-print-directory root-packages >&2
mkdir -p build "${BUILD:-build}/$release"
set -- unshare --mount tools/setup/on-release.sh --as-root "$release" \
    "$(realpath -m "${ROOTS:-/var/cache/heapvise}")/$release" "$(pwd -P)" \
    "$(realpath "${BUILD:-build}/$release")" \
    "$(git rev-parse --path-format=absolute --git-common-dir 2>/dev/null || :)" \
    "$(id -u)" "$(id -g)" "$@"
if [ "$(id -u)" = 0 ]; then exec "$@"; fi
command -v sudo >/dev/null || die "entering another release takes root, and there is no sudo"
exec sudo --preserve-env=MIRROR,PACKAGES,SHARE,http_proxy,https_proxy,no_proxy "$@"
