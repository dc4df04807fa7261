#!/usr/bin/env bash
# Builds the first release, unless RELEASED names its binary, and tests the upgrade from it.
set -euo pipefail
cd "$(dirname "$0")/../.."
if [[ -z ${RELEASED:-} ]]; then
  scripts/setup
  mkdir -p target/released
  git archive e958cd5 | tar -x -C target/released
  (cd target/released && cargo build --release --locked --target-dir target)
  export RELEASED=$PWD/target/released/target/release/quantcert
fi
exec scripts/test --test it -- --ignored --nocapture upgrade::
