name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 35
    steps:
      - uses: actions/checkout@v7
        with:
          # .ci/promises takes the releases from history.
          fetch-depth: 0
          persist-credentials: false
      - run: rustup update stable && rustup default stable
      - name: Let bubblewrap have its namespaces, as the sandbox's tests fail without it
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: bash .ci/run

  laptops:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - run: rustup update stable && rustup default stable
      - run: cargo test --locked
      - run: cargo test --locked -p labcli
      - run: cargo lab test 2a && cargo kvnode demo
      - name: A handout's skeleton is told what to write, and can be handed in
        run: |
          cargo lab handout "$RUNNER_TEMP/lab" && cd "$RUNNER_TEMP/lab"
          cargo lab submit --lab 2 >said || test $? = 1
          grep not-written said && test -f submission.zip
      - run: cargo test --locked --test lab -- --no-capture | grep '^ok ' | LC_ALL=C sort >${{ matrix.system }}
      - uses: actions/upload-artifact@v7
        with:
          name: digests-${{ matrix.system }}
          path: ${{ matrix.system }}

  same-digests:
    needs: laptops
    runs-on: ubuntu-latest
    steps:
      - uses: actions/download-artifact@v8
        with:
          pattern: digests-*
          merge-multiple: true
      - run: diff ubuntu-latest macos-latest && diff --strip-trailing-cr ubuntu-latest windows-latest
