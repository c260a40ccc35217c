name: Soak

on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  soak:
    runs-on: ubuntu-latest
    timeout-minutes: 360
    steps:
      - uses: actions/checkout@v7
        with:
          # .ci/promises takes the releases from history.
          fetch-depth: 0
          persist-credentials: false
      - run: rustup update stable && rustup default stable
      - run: bash .ci/soak
