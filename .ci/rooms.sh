#!/bin/sh
# Checks that the shim's includes all lead downwards.
#
#   rooms.sh SHIM_FOLDER ROOM...
#
# The rooms are the shim's folders, from the top down. A file may include headers from its own room
# and from those below it. Inside a room there must be no cycle, counting NAME.c and NAME.h as one.
set -eu

cd "$1"
shift

# Prints "FILE HEADER" for each of the project's own includes. The public headers are in no room.
includes() {
    find . -name '*.[ch]' ! -path './include/*' -exec awk -F '"' \
        '/^ *# *include *"/ && $2 !~ /^heapvise/ { print substr(FILENAME, 3), $2 }' {} +
}

includes | awk -v rooms="$*" '
    function level_of(path) {
        if (path ~ /\.\./ || !sub(/\/.*/, "", path)) return 0
        return level[path]
    }
    BEGIN { for (i = split(rooms, names); i > 0; i--) level[names[i]] = i }
    !level_of($1) || !level_of($2) { print $1 " includes " $2 ", and one is in no room"; bad = 1; next }
    level_of($2) < level_of($1) { print $1 " includes " $2 ", which is above it"; bad = 1 }
    END { exit bad }' >&2

includes | sed 's/\.[ch]\b//g' | tsort >/dev/null
