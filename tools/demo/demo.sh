#!/usr/bin/env bash
# Usage: demo.sh BIN_FOLDER [KEYS [REPORT.html]]
#
# Fills heapvise-kv, under the shim, to just below a doubling of its table; leaves it room for the
# new table and little else; then adds the keys that cross the line. It does so with the guard off
# and on, and exits 1 unless the first run evicts and the second does not. The report is the
# first run's. An empty KEYS is the default.
set -euo pipefail

# The full-scale case. Other scales keep its proportions.
declare -ri FULL_KEYS=8300000 FULL_EXTRA=90000 FULL_BUCKETS=8388608 FULL_SLACK=$((1024 * 1024))
declare -ri FEWEST_BUCKETS=131072 BUCKET_BYTES=8 PATIENCE_SECONDS=120

declare -i keys extra buckets slack
declare -A result
declare bin page scratch='' server=''

die() {
    echo "demo: $1" >&2
    exit "${2:-1}"
}

clean_up() {
    if [[ -n $server ]]; then
        kill "$server" 2>/dev/null || true
        wait "$server" || true
    fi
    rm -rf "$scratch"
}

plan() {
    [[ $1 =~ ^[1-9][0-9]{0,9}$ ]] || die "KEYS must be a number, such as $FULL_KEYS, not '$1'" 2
    keys=$1
    buckets=$FEWEST_BUCKETS
    while ((buckets < keys)); do
        buckets=$((buckets * 2))
    done
    extra=$((keys * FULL_EXTRA / FULL_KEYS))
    slack=$((buckets * FULL_SLACK / FULL_BUCKETS))
    # Further below the doubling it is not reached; closer to it, too few keys come first to matter.
    local -ri ideal=$((buckets * FULL_KEYS / FULL_BUCKETS))
    if ((keys + extra <= buckets || keys > (ideal + buckets) / 2)); then
        die "KEYS must be about 1% below a power of two, where the table doubles: try KEYS=$ideal" 2
    fi
}

cli() {
    redis-cli -e -s "$scratch/socket" "$@"
}

info() {
    cli INFO | tr -d '\r' | sed -n "s/^$1://p"
}

# await WHAT COMMAND...
await() {
    local -ri deadline=$((SECONDS + PATIENCE_SECONDS))
    until "${@:2}" &>/dev/null; do
        if ! kill -0 "$server" 2>/dev/null || ((SECONDS > deadline)); then
            cat "$scratch/log" >&2
            die "gave up waiting for $1"
        fi
        sleep 0.05
    done
}

settled() {
    [[ $(info dict_rehashing) == 0 ]]
}

# pipe FORMAT FIRST COUNT: sends one command for each number, which FORMAT may use twice.
pipe() {
    awk -v format="$1" -v first="$2" -v count="$3" \
        'BEGIN { for (i = first; i < first + count; i++) printf format "\r\n", i, i }' |
        cli --pipe >/dev/null
}

# measure GUARD_PERCENT
measure() {
    local -r guard=$1
    local -a options=(--quiet --control "$scratch/$guard/control")
    if ((guard == 0)) && [[ -n $page ]]; then
        options+=(--html "$page")
    fi
    # The folder is the server's own, so that it loads no snapshot from the current one.
    mkdir "$scratch/$guard"
    "$bin/heapvise" run "${options[@]}" -- \
        "$bin/heapvise-kv" --unixsocket "$scratch/socket" --dir "$scratch/$guard" \
        --maxmemory-policy allkeys-lru --dict-guard "$guard" 2>"$scratch/log" &
    server=$!
    await "the server to start" cli PING

    cli DEBUG POPULATE "$keys" >/dev/null
    await "the first rehash to end" settled
    result[$guard,before]=$(info dict_table_size)
    result[$guard,used]=$(info used_memory)
    "$bin/heapvise" set "$scratch/$guard/control" guard=90% \
        "maxmemory=$((${result[$guard,used]} + 2 * buckets * BUCKET_BYTES + slack))"

    pipe 'SET key:%d value:%d' "$keys" "$extra"
    local field
    for field in maxmemory dict_table_size used_memory_peak evicted_keys; do
        result[$guard,$field]=$(info "$field")
    done

    pipe 'GET key:%d' 0 $((keys + extra))
    result[$guard,readable]=$(info keyspace_hits)

    cli SHUTDOWN NOSAVE
    # heapvise exits 1 when its own check catches a growth, as it must when the dict has no guard.
    local -i status=0
    wait "$server" || status=$?
    server=''
    ((status == (guard == 0))) || die "heapvise exited with status $status: $(cat "$scratch/log")"
}

grouped() {
    sed -E ':again; s/([0-9])([0-9]{3})($|,)/\1,\2\3/; t again' <<<"$1"
}

mebibytes() {
    local -ri tenths=$((($1 * 10 + 512 * 1024) / (1024 * 1024)))
    echo "$((tenths / 10)).$((tenths % 10)) MiB"
}

columns() {
    printf '%-22s %12s %12s\n' "$@"
}

# row LABEL FORMATTER FIELD
row() {
    columns "$1" "$("$2" "${result[0,$3]}")" "$("$2" "${result[90,$3]}")"
}

report() {
    columns '' 'guard off' 'guard 90%'
    row 'used before' mebibytes used
    row 'maxmemory' mebibytes maxmemory
    row 'peak memory' mebibytes used_memory_peak
    row 'table size before' grouped before
    row 'table size after' grouped dict_table_size
    row 'keys evicted' grouped evicted_keys
    row 'keys readable' grouped readable
}

verify() {
    ((${result[0,evicted_keys]} > 0 && ${result[0,dict_table_size]} > ${result[0,before]})) ||
        die "the storm did not happen with the guard off"
    ((${result[90,evicted_keys]} == 0 && ${result[90,dict_table_size]} == ${result[90,before]} &&
        ${result[90,readable]} == keys + extra)) ||
        die "the guard did not prevent the storm"
}

(($# >= 1 && $# <= 3)) || die "usage: demo.sh BIN_FOLDER [KEYS [REPORT.html]]" 2
bin=$1
page=${3:-}
plan "${2:-$((FULL_KEYS / 8))}"
command -v redis-cli >/dev/null || die "redis-cli is missing: install redis-tools" 2
trap clean_up EXIT
scratch=$(mktemp -d)

echo "$(grouped "$keys") keys, maxmemory = used + new table + $((slack / 1024)) KiB," \
    "then $(grouped "$extra") more keys."
echo
measure 0
measure 90
report
verify
if [[ -n $page ]]; then
    printf '\nThe run with the guard off is drawn in %s\n' "$page"
fi
