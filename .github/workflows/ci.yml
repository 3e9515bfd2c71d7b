name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  new-machine:
    name: Lint, types, tests and package with no set-up
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # spec/release builds the released commit
      - uses: actions/setup-node@v4
        with:
          node-version: 20
          cache: npm
      - run: .ci/run

  servers:
    name: Node ${{ matrix.node }}, ${{ matrix.image }}
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        node: [22, 24, 26]
        image: ["redis/redis-stack-server:7.4.0-v8", "redis:8.2", "redis:8.10"]
    services:
      redis:
        image: ${{ matrix.image }}
        ports: ["127.0.0.1:6379:6379"]
        options: --health-cmd "redis-cli ping" --health-interval 2s --health-retries 30
    env:
      # Specs that need a process of their own still use the downloaded Redis Stack.
      REDIS_ZOD_OM_TEST_URL: redis://127.0.0.1:6379
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # spec/release builds the released commit
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: npm ci
      - run: npm test

  newest-redis:
    name: Redis 8.10, also for the specs that start servers of their own
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    container: redis:8.10
    env:
      REDIS_ZOD_OM_SERVER_BIN: /usr/local/bin/redis-server
    steps:
      - run: apt-get update -qq && apt-get install -y -qq ca-certificates git openssl
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: npm ci
      - run: npm test
