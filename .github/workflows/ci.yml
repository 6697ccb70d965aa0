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
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
          # The upgrade tests build the last release from the history.
          fetch-depth: 0
      # The oldest supported line. The installation test fetches 22 and 24 itself.
      - uses: actions/setup-node@v4
        with:
          node-version: 20
          cache: npm
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: 17
      - uses: actions/setup-go@v5
        with:
          go-version: "1.26"
          cache: false
      # Servers, releases and compiled SQLite. Each entry is named for its version, so an older cache still helps.
      - uses: actions/cache@v4
        with:
          path: ~/.cache/perdure-test
          key: perdure-test-${{ runner.os }}-${{ hashFiles('test/stack/**', 'test/release/install.ts', 'package-lock.json') }}
          restore-keys: perdure-test-${{ runner.os }}-
      - run: bash .ci/run
