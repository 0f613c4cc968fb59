# shellcheck shell=sh
# Sourced by the scripts that build a Debian root: where its packages come from.

# The first of apt's sources that is Debian's main archive.
host_mirror() {
    # shellcheck disable=SC2016 # apt expands it
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Component: main' | head -n 1
}

# How the host's apt reaches its mirror: proxies, retries and checks.
host_apt_options() {
    apt-config dump --no-empty Acquire | grep -vE '^Acquire::(IndexTargets|CompressionTypes)' || :
}

# Prints $MIRROR, or else the host's own.
find_mirror() {
    if [ -z "${MIRROR:-}$(host_mirror)" ]; then apt-get -q update >&2; fi
    echo "${MIRROR:-$(host_mirror)}" | grep . || {
        echo "apt has no Debian mirror among its sources: name one in MIRROR" >&2
        return 2
    }
}
