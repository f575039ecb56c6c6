# Installs Miai as a user would, compares its back ends, and plays a short game on each system.
name: Platforms

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  play:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest, macos-15-intel]
        package: ["."]
        include:
          - {os: macos-latest, package: ".[torch]"}
          - {os: windows-latest, package: ".[torch]"}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install
        run: python -m pip install "${{ matrix.package }}"
      # The match is the first start, with the engines' input on pipes as under a GUI.
      - name: Play a short game
        shell: bash
        run: |
          miai match "miai --visits 8" "miai --visits 8" --games 2 --size 7 --json | tee match.json
          python -c "import json; assert not any(e['forfeits'] for e in json.load(open('match.json'))['engines'])"
        working-directory: ${{ runner.temp }}
      - name: Compare the back ends and devices
        run: miai check
        working-directory: ${{ runner.temp }}
