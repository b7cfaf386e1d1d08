name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        # The oldest supported Node, which lacks zstd, and the one in deploy/Dockerfile.
        node: [20, 26]
    # .ci/run installs Debian 12's packages, which takes root. A container provides both.
    # The corpus and uv are absent, and pip is too old for one comparison: the end of the log
    # lists those tests as skipped.
    container:
      image: node:${{ matrix.node }}-bookworm
      # Reaps the orphans of servers that the tests kill.
      options: --init
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      # The checkout belongs to another user than root, and test/package.test.ts runs git in it.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
