# Builds a wheel and the binary on each system, and tests them there. Nothing is published: the files are kept with the run.
name: Wheels

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Test the crates
        run: cargo test --locked --workspace --lib --exclude lpod-python
      - name: Build and test for glibc 2.28
        if: runner.os == 'Linux'
        run: scripts/dist
      - name: Build and test
        if: runner.os != 'Linux'
        run: |
          python -m pip wheel --no-deps --wheel-dir target/dist .
          python -m pip install target/dist/*.whl
          python tests/installed.py
          cargo install --locked --no-track --path . --root target/dist
          target/dist/bin/lpod demo --quiet target/demo
      - uses: actions/upload-artifact@v6
        with:
          name: lpod-${{ matrix.os }}
          path: target/dist

  all-tests:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: scripts/test
