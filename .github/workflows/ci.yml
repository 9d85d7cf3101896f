name: CI

on:
  pull_request:
  workflow_call: # The release workflow runs it for each push to main

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      image: node:20-bookworm # .ci/prerequisites installs Debian's packages
      options: --init --shm-size=1g # --init reaps the servers that tests kill
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          fetch-depth: 0 # The API is compared with each released commit
      - name: Let Git read a checkout that the container's user does not own
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: .ci/run
