# Copy this to .github/workflows/. It holds a candidate build against a released one, and fails if they differ.
# The runner needs Node 20.20 or later, hiero-replay, both toolchains, and the input that job.yaml names.
# To replay on a deployment instead, sign in to AWS first and add --stack NAME.
name: Replay

on:
  workflow_dispatch:
    inputs:
      candidate:
        description: The toolchain to check
        required: true
      baseline:
        description: A toolchain that is known to be good
        required: true

permissions:
  contents: read

jobs:
  compare:
    runs-on: [self-hosted, linux]
    steps:
      - uses: actions/checkout@v4

      - name: Compare the builds
        # Inputs go through the environment, so that the shell never reads them as code.
        env:
          CANDIDATE: ${{ inputs.candidate }}
          BASELINE: ${{ inputs.baseline }}
        run: >-
          hiero-replay compare job.yaml --tools "$CANDIDATE" --against "$BASELINE"
          --junit "$RUNNER_TEMP/replay.xml" --markdown "$GITHUB_STEP_SUMMARY"

      - name: Keep the JUnit report
        if: always()
        uses: actions/upload-artifact@v4
        with:
          name: replay-junit
          path: ${{ runner.temp }}/replay.xml
