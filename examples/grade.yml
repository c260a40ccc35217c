# Marks a class on four machines. Put it in .github/workflows/ of a private staff repository with:
#   raftlab/       a copy of this project
#   submissions/   a course site's download, or a folder or an archive for each student
#   hidden/ and rubric.toml
# and set the secret COURSE_SEED to a number. The artifacts hold the course's secrets too.
name: grade
on: workflow_dispatch

permissions:
  contents: read

env:
  # The same in both jobs, or the last one marks everything again.
  COURSE: --rubric rubric.toml --hidden hidden --seed ${{ secrets.COURSE_SEED }}

jobs:
  shard:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - &install
        name: Install bubblewrap and raftlab
        run: |
          sudo apt-get update -qq && sudo apt-get install -y -qq bubblewrap
          # Ubuntu 24.04 otherwise denies bubblewrap its namespaces.
          sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
          rustup default 1.95.0
          cargo install --locked --debug --path raftlab/raftlab
      - run: |
          # shellcheck disable=SC2086 # COURSE holds several arguments.
          raftlab grade submissions/* --out marks $COURSE --sandbox always \
            --shard ${{ matrix.shard }}/${{ strategy.job-total }}
      # An artifact would lose the run bit of the staff's replay programs, and a tar keeps it.
      - run: tar -czf shard-${{ matrix.shard }}.tar.gz marks
        if: ${{ !cancelled() }}
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: shard-${{ matrix.shard }}
          path: shard-${{ matrix.shard }}.tar.gz

  merge:
    needs: shard
    # What a failed shard left undone is marked here.
    if: ${{ !cancelled() }}
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - *install
      - uses: actions/download-artifact@v8
        with:
          pattern: shard-*
          merge-multiple: true
          path: shards
      - run: |
          find . -path './shards/*.tar.gz' -exec tar -xzf {} ';'
          # shellcheck disable=SC2086 # COURSE holds several arguments.
          raftlab grade submissions/* --out marks $COURSE --sandbox always
          tar -czf marks.tar.gz marks
      - uses: actions/upload-artifact@v7
        with:
          name: marks
          path: marks.tar.gz
