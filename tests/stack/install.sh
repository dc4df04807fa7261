#!/usr/bin/env bash
# Installs outside the checkout, from `cargo package` and from a git URL, and runs the demo.
# It reuses the checkout's compiled dependencies, and tests what is committed.
set -euo pipefail
cd "$(dirname "$0")/../.."
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cargo package --locked --no-verify --target-dir "$work"
cd "$work"
tar -xf package/quantcert-*.crate
install() {
  cargo install --debug --locked --target-dir "$checkout/target" --root "$work/$1" "${@:2}"
  "$work/$1/bin/quantcert" demo
}
install from-package --path "$work"/quantcert-*/
install from-git --git "file://$checkout" quantcert
