# shellcheck shell=bash
# What the scripts here share. Sourcing it moves to the repository's root.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
unset LAB_SEED LAB_RUNTIME
# Nearly everything is built once and never profiled, so these would only cost time.
export CARGO_INCREMENTAL=0 CARGO_PROFILE_RELEASE_DEBUG=false

# A handout would otherwise pick the Rust that marks, and share no build with the checkout.
if command -v rustup >/dev/null; then
  RUSTUP_TOOLCHAIN=$(rustup show active-toolchain | cut -d ' ' -f 1)
  export RUSTUP_TOOLCHAIN
fi

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
# Where programs that Debian lacks are installed.
tools=$target/tools
PATH=$PATH:$tools/bin
scratch=$(mktemp -d)
# Scripts that this one calls add to the same list.
export CI_SKIPS=${CI_SKIPS:-$scratch/skips}

finish() {
  jobs -rp | xargs -r kill
  if [[ -s $scratch/skips ]]; then
    printf '\n!! NOT EVERYTHING WAS CHECKED\n'
    cat "$scratch/skips"
  fi
  rm -rf "$scratch"
}
trap finish EXIT

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

fail() {
  echo "error: $1" >&2
  exit 1
}

# Says that the check $1 cannot run because of $2, here and again at the end.
skip() {
  echo "!! SKIPPED $1: $2" | tee -a "$CI_SKIPS"
  [[ -z ${GITHUB_ACTIONS:-} ]] || echo "::warning title=SKIPPED::$1: $2"
}

have() { command -v "$1" >/dev/null; }

# Installs the Debian packages $2... unless the command $1 is there.
need() {
  have "$1" && return
  local as_root=()
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${@:2}" >/dev/null
}

# Sets `chosen` to the arguments, or with none to all of the caller's `steps`.
choose_steps() {
  local name
  # shellcheck disable=SC2154
  for name; do
    [[ " ${steps[*]} " == *" $name "* ]] || fail "no step is called '$name'; there are: ${steps[*]}"
  done
  # shellcheck disable=SC2034
  chosen=("${@:-${steps[@]}}")
}

# Copies the working tree, rather than HEAD, so that a change is tested before it is committed.
copy_checkout() {
  mkdir "$1"
  git ls-files -z --cached --others --exclude-standard |
    tar --null --ignore-failed-read -T - -cf - | tar -C "$1" -xf -
}

# Prints each lab test's line, with its digest, in order of name.
digests() { cargo test --quiet --locked --test lab "$@" --nocapture | grep '^ok ' | sort; }

# Where raftlab's own tests mark, so that the framework is compiled once for them and for handouts.
marking_cache=$target/tmp/cache

# Gives this handout's framework the dates of that one, whose build cargo then uses for it too.
share_framework() {
  local file
  while IFS= read -r -d '' file; do
    if cmp -s "$file" "$marking_cache/workspace/$file"; then
      touch -r "$marking_cache/workspace/$file" "$file"
    fi
  done < <(find framework -type f -print0)
}
