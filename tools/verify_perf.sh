#!/bin/sh
# Prints the cold, warm and zero-run times of a project's own pipeline.
set -eu

usage() {
    cat <<'END'
usage: tools/verify_perf.sh [PROJECT_FOLDER]

Times `firsttry run` there (default: the current folder) with a throwaway cache, so the project's
own is left alone. The tools' caches, such as .mypy_cache, stay as they are. Needs python3.

FIRSTTRY names the binary (default: this checkout's release build, else the one on PATH).
END
}

fail() {
    echo "verify_perf: $1" >&2
    exit 1
}

case ${1:-} in
-h | --help) usage && exit 0 ;;
esac
[ "$#" -le 1 ] || { usage >&2 && exit 2; }

project=${1:-.}
[ -d "$project" ] || fail "$project is not a folder"

built=$(dirname "$0")/../target/release/firsttry
[ -x "$built" ] || built=firsttry
firsttry=$(command -v "${FIRSTTRY:-$built}") ||
    fail "cannot find ${FIRSTTRY:-firsttry}: build it with cargo build --release, or set FIRSTTRY"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 130' HUP INT TERM
export FIRSTTRY_CACHE_DIR="$scratch/cache"

# POSIX has no clock finer than a second, so Python holds the stopwatch.
stopwatch='
import subprocess, sys, time
started = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(f"{(time.perf_counter() - started) * 1000:.1f}")
sys.exit(code)'

# measure LABEL RUNS [FLAG...]: prints the median time, and what the last run did.
measure() {
    label=$1 runs=$2
    shift 2
    : >"$scratch/times"
    while [ "$(wc -l <"$scratch/times")" -lt "$runs" ]; do
        python3 -c "$stopwatch" "$firsttry" -C "$project" run "$@" \
            >>"$scratch/times" 2>"$scratch/output" ||
            { cat "$scratch/output" >&2 && fail "the $label run is not green"; }
    done
    median=$(LC_ALL=C sort -n "$scratch/times" | sed -n "$(((runs + 1) / 2))p")
    ran=$(grep -c '^\[executor\] Running ' "$scratch/output") || true
    hit=$(grep -c '^\[executor\] Cache hit ' "$scratch/output") || true
    what="$ran ran, $hit from the task cache"
    if was_zero_run; then what="nothing started"; fi
    printf '%-9s %10s ms   %s\n' "$label" "$median" "$what"
}

was_zero_run() {
    grep -q 'Zero-run cache hit' "$scratch/output"
}

measure cold 1
measure warm 5 --no-verify-fastpath
measure zero-run 5
was_zero_run || fail "the last run was no zero-run hit; firsttry why names the cause"
