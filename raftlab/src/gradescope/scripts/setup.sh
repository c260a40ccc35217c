#!/usr/bin/env bash
# Prepares the image, as root on Ubuntu. After this, marking needs no network.
set -euo pipefail
root=${AUTOGRADER_ROOT:-/autograder}
home=$root/raftlab/home
workspace=$root/source/workspace
rust_version=$(sed -n 's/^rust-version = "\([0-9.]*\)".*/\1/p' "$workspace/Cargo.toml").0

as_grader() { "$root/source/as_grader" "$@"; }

install_packages() {
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    bubblewrap ca-certificates curl gcc libc6-dev util-linux
}

create_grader() {
  id raftlab &>/dev/null || useradd --system --user-group --home-dir "$home" raftlab
  install -d -m 755 "$root/raftlab" "$root/raftlab/bin"
  install -d -m 700 -o raftlab -g raftlab "$home"
  chmod a+x "$root" "$root"/source/{as_grader,run_autograder}
  chmod -R a+rX,go-w "$root/source"
}

# The one that the handout's rust-toolchain.toml gives students.
has_the_right_rust() {
  [[ $(as_grader cargo --version 2>/dev/null) == "cargo $rust_version "* ]]
}

install_rust() {
  curl --proto '=https' --tlsv1.2 --fail --silent --show-error --retry 3 https://sh.rustup.rs |
    as_grader env RUSTUP_INIT_SKIP_PATH_CHECK=yes \
      sh -s -- -y --no-modify-path --profile minimal --default-toolchain "$rust_version"
}

# Cargo starts a compiler for each core of the host, however little memory the container has.
fit_the_build() {
  local bytes
  bytes=$(cat /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes 2>/dev/null | head -n 1) || true
  [[ $bytes =~ ^[0-9]+$ ]] && ((bytes >> 30 < $(nproc))) || return 0
  as_grader mkdir -p "$home/.cargo"
  printf '[build]\njobs = %d\n' $((bytes >> 30 ? bytes >> 30 : 1)) |
    as_grader tee "$home/.cargo/config.toml" >/dev/null
}

build_raftlab() {
  as_grader cargo fetch --locked
  as_grader cargo build --locked --package raftlab --target-dir "$home/target"
  install -m 755 "$home/target/debug/raftlab" "$root/raftlab/bin/raftlab"
  rm -r "$home/target"
}

# Compiles the framework, once for all submissions, and then tries marking out on the skeleton.
warm_cache() {
  local trial=$root/raftlab/trial handout=$root/source/course/handout tests=()
  [[ ! -d $handout ]] || tests=(--handout "$handout")
  # Apart from the trial, whose deadline the first build might outlast.
  as_grader "$root/raftlab/bin/raftlab" gradescope "$home/unused.zip" "${tests[@]}" >/dev/null
  rm "$home/unused.zip"
  # The workspace has a skeleton of every lab's crate.
  "$root/source/run_autograder" "$workspace" "$trial/results" | sed -n 1,20p || true
  if ! grep -qs '"raftlab_cut_short": false' "$trial/results/results.json"; then
    echo "error: raftlab cannot mark a submission in this image" >&2
    exit 1
  fi
  rm -r "$trial" "$root/raftlab/grade.log"
}

cd "$workspace"
install_packages
create_grader
has_the_right_rust || install_rust
fit_the_build
build_raftlab
warm_cache
