#!/usr/bin/env bash
# Builds the wheel and tries it in a clean virtual environment: tests/package/wheel.sh [MATURIN'S FLAGS]
# HEATER_LOG may give the absolute path of a TCLab log with T1 and Q1, which is then certified too.
set -euo pipefail
cd "$(dirname "$0")/../.."
root=$PWD work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
PATH=$root/target/venv/bin:$PATH scripts/wheel --quiet --out "$work" "$@"
# The checkout's own command must outlive that.
cargo run --quiet --locked -- --version
cd "$work"
python3 -m venv venv
venv/bin/pip install --quiet --no-compile ./*.whl
export PATH=$work/venv/bin:/usr/bin:/bin

# Nothing of the system's but the C library and its like may be loaded.
LD_DEBUG=libs quantcert --version 2>&1 | sed -n 's/.*calling init: //p' > loaded
grep -q "^$work/venv/.*blas" loaded
if grep -v "^$work/venv/" loaded | grep -E 'blas|lapack|gfortran|quadmath'; then exit 1; fi

heater=${HEATER_LOG:-}
[[ -f $heater ]] || echo "Skipped: the real heater's log, since HEATER_LOG names no file."
[[ ! -f $heater ]] || python - "$heater" <<'END'
import sys
import quantcert

result = quantcert.certify(sys.argv[1], follow="T1", limits={"Q1": (0, 100)})
controller = result.controller()
controller.setpoint[0] = 60
print(result, commands := controller.step([22.0] * len(controller.setpoint)))
assert 50 < commands[0] <= 100
END

venv/bin/pip install --quiet --no-compile pytest pandas control
QUANTCERT=$work/venv/bin/quantcert pytest -q -p no:cacheprovider "$root/tests/package"
