"""PID gains on each single-loop rig: those offered must stabilise it, and unstable ones have no proof.

python tests/rigs/pid.py PATH/TO/quantcert [SEED...]
"""

import sys
import tempfile
from collections import Counter
from typing import Any

import numpy as np
from rigs import RIGS, Array, Bench

# Of the gain at which the true loop becomes unstable.
SHARES = (0.5, 0.8, 1.02, 1.3, 3.0)


def is_stable(rig: Any, gains: Array, filter_seconds: float) -> bool:
    """The rig's state, then the integral, the derivative and the last error."""
    (kp, ki, kd), n, span = gains, len(rig.A), filter_seconds + rig.dt
    state = np.eye(n + 3)
    error = -rig.C[0] @ state[:n]
    derivative = (filter_seconds * state[n + 1] + kd * (error - state[n + 2])) / span
    command = kp * error + state[n] + derivative
    integral = state[n] * (ki != 0) + ki * rig.dt * error
    plant = rig.A @ state[:n] + np.outer(rig.B, command)
    return bool(
        np.abs(np.linalg.eigvals(np.vstack([plant, integral, derivative, error]))).max() < 1
    )


def check(bench: Bench, verdicts: Counter[tuple[float, str]]) -> bool:
    offers = bench.call("pid", "certificate.json", "--json")
    sound = offers["best"] is not None and offers["best"]["gains"]["ki"] != 0
    for offer in filter(None, [offers["best"], *offers["others"]]):
        found, judgement = offer["gains"], offer["judgement"]
        gains, seconds = np.array([found[k] for k in ("kp", "ki", "kd")]), found["filter_seconds"]
        sound &= is_stable(bench.rig, gains, seconds)
        limit = next(
            x for x in 1.01 ** np.arange(2000) if not is_stable(bench.rig, x * gains, seconds)
        )
        cost = judgement["cost"] / judgement["certified_cost"]
        print(
            f"  {offer['kind']} costs {cost:.2f} of the full one, unstable at {limit:.1f}x;", end=""
        )
        for share in SHARES:
            brought = ",".join(map(str, [*(share * limit * gains), seconds]))
            verdict = bench.call("check", "certificate.json", f"--pid={brought}", "--json")[
                "verdict"
            ]
            verdicts[share, verdict] += 1
            sound &= share < 3 or verdict != "proved"
    print()
    return bool(sound)


def main(program: str, seeds: list[int]) -> int:
    verdicts: Counter[tuple[float, str]] = Counter()
    failed = 0
    for name, rig in RIGS.items():
        for seed in seeds if len(rig.outputs) == 1 else []:
            with tempfile.TemporaryDirectory() as folder:
                bench = Bench(program, rig, folder)
                bench.save("log.csv", *rig.record(seed))
                for tuning, follows in (("gentle", True), ("brisk", False)):
                    print(f"{name}, seed {seed}, {tuning}:", end="")
                    bench.describe(tuning, follows)
                    if not (bench.certifies("log.csv") and check(bench, verdicts)):
                        failed += 1
                        print("FAILED")
    for (share, verdict), count in sorted(verdicts.items()):
        print(f"{share} times the true limit: {count} {verdict}")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], [int(seed) for seed in sys.argv[2:]] or [0]))
