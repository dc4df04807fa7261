#!/usr/bin/env bash
# Tests the upgrade from each release. It builds any quantcert-COMMIT that the folder RELEASES lacks.
set -euo pipefail
cd "$(dirname "$0")/../.."
export RELEASES=${RELEASES:-$PWD/target/releases}
scripts/setup
for release in e958cd5 33d7f7e; do
  [[ -x $RELEASES/quantcert-$release ]] && continue
  mkdir -p "$RELEASES/$release"
  git archive "$release" | tar -x --touch -C "$RELEASES/$release"
  (cd "$RELEASES/$release" && cargo build --locked --target-dir ../target)
  cp "$RELEASES/target/debug/quantcert" "$RELEASES/quantcert-$release"
done
exec scripts/test --test it -- --ignored --nocapture upgrade::
