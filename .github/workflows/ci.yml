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
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          # .ci/promises takes the releases from history.
          fetch-depth: 0
          persist-credentials: false
      - run: rustup update stable && rustup default stable
      - run: bash .ci/run
