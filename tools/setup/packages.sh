#!/bin/sh
# Lists, checks for, or installs the Debian packages that packages.txt lists for some groups.
#
#   packages.sh list|check|install DEPS_FOLDER GROUP...
#   packages.sh release DEPS_FOLDER    prints the number of this Debian release
#
# DEPS_FOLDER/bin receives the programs that are unpacked instead of installed, and must be on PATH.
# Runs on a minimal Debian system: it needs only the essential packages.
set -euf

mode=$1
deps=$2
shift 2
groups=" $* "
list=$(dirname "$0")/packages.txt

has_program() {
    command -v "$1" >/dev/null 2>&1
}

# is_present PACKAGE EVIDENCE
is_present() {
    # shellcheck disable=SC2086 # CC and CPPFLAGS are lists of words
    case $2 in
    bin:cc) has_program ${CC:-cc} && return ;;
    bin:*) has_program "${2#bin:}" && return ;;
    header:*)
        echo "#include <${2#header:}>" | ${CC:-cc} ${CPPFLAGS:-} -E - >/dev/null 2>&1 && return
        ;;
    esac
    # Debian 13 added t64 to the names of some libraries. apt still accepts the old names.
    dpkg-query -W -f '${db:Status-Status}\n' "$1" "$1t64" 2>/dev/null | grep -qx installed
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# A new machine is often busy with its own upgrades, so this waits for the lock.
apt_get() {
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -q -y --no-install-recommends \
        -o DPkg::Lock::Timeout=120 "$@"
}

# Package lists may be absent or stale, so a failed command gets one more try with fresh ones.
with_package_lists() {
    "$@" 2>/dev/null || { apt_get update && "$@"; }
}

# unpack PACKAGE PROGRAM
unpack() {
    folder=$deps/$1
    rm -rf "$folder"
    mkdir -p "$folder" "$deps/bin"
    (
        cd "$folder"
        with_package_lists apt-get -q download "$1"
        find . -name '*.deb' -exec mv {} package.deb \;
        dpkg-deb --extract package.deb .
        libraries=$(dpkg-deb --field package.deb Depends | tr , '\n' | grep -E '^ *z?lib' |
            grep -vE 'libjs-|libnginx-' | paste -s -d ,)
        if [ -n "$libraries" ]; then with_package_lists apt_get satisfy "$libraries"; fi
    )
    for place in usr/bin usr/sbin; do
        if [ -x "$folder/$place/$2" ]; then ln -sf "../$1/$place/$2" "$deps/bin/$2"; fi
    done
}

# Debian's redis-server package is a service and a link: the program itself is in redis-tools.
# Valkey is packaged in the same way.
link_servers() {
    for name in redis valkey; do
        if ! has_program $name-server && has_program $name-check-rdb; then
            mkdir -p "$deps/bin"
            ln -sf "$(command -v $name-check-rdb)" "$deps/bin/$name-server"
        fi
    done
}

# The number of this Debian release, or 99 for a later one or any other system. One that derives from Debian gives
# its code name in place of the number.
case $(cat /etc/debian_version 2>/dev/null) in
11.* | bullseye*) release=11 ;;
12.* | bookworm*) release=12 ;;
*) release=99 ;;
esac
if [ "$mode" = release ]; then exec echo "$release"; fi

to_install=
to_unpack=
missing=
while read -r group package evidence marks; do
    case $groups in *" $group "*) ;; *) continue ;; esac
    case $marks in
    *after-*) [ "$release" -gt "${marks##*-}" ] || continue ;;
    *until-*) [ "$release" -le "${marks##*-}" ] || continue ;;
    *on-amd64) [ "$(uname -m)" = x86_64 ] || continue ;;
    esac
    if [ "$mode" = list ]; then
        echo "$package"
        continue
    fi
    case "$missing " in *" $package "*) continue ;; esac
    if is_present "$package" "$evidence"; then continue; fi
    missing="$missing $package"
    if [ "${marks%% *}" = unpack ]; then
        to_unpack="$to_unpack $package:${evidence#bin:}"
    else
        to_install="$to_install $package"
    fi
done <"$list"

if [ -n "$missing" ]; then
    echo "These Debian packages are missing:$missing" >&2
    if [ "$mode" = check ]; then
        echo "Install them, or run \`make $1-packages\` to have that done." >&2
        exit 1
    fi
    if ! has_program apt-get; then
        echo "This system has no apt-get. Install their equivalents and try again." >&2
        exit 1
    fi
    if [ "$(id -u)" = 0 ]; then
        echo "Fetching them with apt-get. No service is started or enabled." >&2
    elif has_program sudo; then
        echo "Fetching them with sudo apt-get. No service is started or enabled." >&2
    else
        echo "Installing them takes root, and there is no sudo. Run this once as root." >&2
        exit 1
    fi
    # shellcheck disable=SC2086 # a list of words
    if [ -n "$to_install" ]; then with_package_lists apt_get install $to_install; fi
    for item in $to_unpack; do
        # A package that was just installed may have brought the program.
        has_program "${item#*:}" || unpack "${item%:*}" "${item#*:}"
    done
fi
if [ "$mode" = install ]; then link_servers; fi
