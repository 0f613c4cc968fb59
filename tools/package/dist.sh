#!/bin/sh
# Packs the source as $BUILD/heapvise-VERSION.tar.gz. In a git checkout, that is the tracked files.
set -eu

name=heapvise-$VERSION
archive=$BUILD/$name.tar.gz
list=$(mktemp)
trap 'rm -f "$list"' EXIT

if [ ! -e .git ] || ! git ls-files -z >"$list" 2>/dev/null; then
    find .ci .clang-format .clang-tidy .gitignore Makefile README.md dict docs shim tests tools \
        -type f -print0 >"$list"
fi
LC_ALL=C sort -z -o "$list" "$list"
mkdir -p "$BUILD"
tar --create --gzip --file "$archive" --owner 0 --group 0 --numeric-owner --mode u+w,go=rX \
    --transform "s|^|$name/|S" --null --files-from "$list"
echo "Built $archive."
