#!/bin/sh
# The demo's INSPECT program. With the server still running, it reads every key back through
# redis-cli, and saves the figures to $FIGURES as name:value lines, and the report to any $PAGE.
# The other variables are the scenario's.
set -eu

# shellcheck disable=SC2154 # from the scenario
{
    printf '%s\n' "used:$used" "buckets:$buckets" "extra:$extra"
    # Before the reading, whose connection takes memory too.
    redis-cli -s "$SOCKET" INFO | tr -d '\r'
    seq 0 $((KEYS + extra - 1)) | sed 's/^/GET fill:/' | redis-cli -s "$SOCKET" --pipe >/dev/null
    redis-cli -s "$SOCKET" INFO | tr -d '\r' | sed -n 's/^keyspace_hits:/readable:/p'
} >"$FIGURES"
if [ -n "$PAGE" ]; then
    # Status 1 is the guard check's finding.
    heapvise report "$CONTROL" --format html >"$PAGE" || [ $? = 1 ]
fi
