"""The samples that two designed rounds need, beside each rig's own signal at the same amplitude.

python benches/designed.py PATH/TO/quantcert SHARE_OF_THE_AMPLITUDE [SEED...]

A length counts once it and the next longer one reach the goal: a certificate or, at the full
amplitude, one whose brisk controller costs at most 1.2 times what the one that knows the rig does.
"""

import runpy
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/rigs"))
from rigs import RIGS, Array, Bench

LENGTHS = [round(190 * 1.25**k) for k in range(19)]
GOOD = 1.2


def record(bench: Bench, name: str, seed: int, samples: int, *flags: str) -> None:
    """Designs a signal, and runs it on the rig under whatever controller that needs."""
    rig, setup = bench.rig, bench.rig.spec["experiment"]
    design = ["experiment", *flags, "--plant=plant.json", "--json", "-osignal.csv"]
    design += [f"--samples={samples}", "--amplitude=" + ",".join(map(str, setup["amplitude"]))]
    design += ["--centre=" + ",".join(map(str, rig.rest[1])), f"--seed={seed}"]
    design += ["--added" if "feedback" in setup else "--alone"]
    # As rough as a guess: the power of 3 nearest to five of the rig's own holds.
    design += [f"--time-scale={3.0 ** round(np.log(5 * setup['hold'] * rig.dt) / np.log(3))}"]
    bench.call(*design)
    signal: Array = np.loadtxt(bench.folder / "signal.csv", delimiter=",", skiprows=1, ndmin=2)[
        :, 1:
    ]
    held = rig._holding(setup["feedback"]) if "feedback" in setup else lambda _: 0 * rig.rest[1]
    bench.save(name, *rig.run(held, samples, [seed, len(flags)], signal)[1:])


def designed(bench: Bench, seed: int, samples: int) -> bool:
    """The first round is a third of the samples, but enough for a model."""
    first = max(samples // 3, 100 + 60 * (len(bench.rig.outputs) + len(bench.rig.inputs)) - 30)
    if samples < first + 50:
        record(bench, "first.csv", seed, samples)
        return bench.certifies("first.csv")
    record(bench, "first.csv", seed, first)
    record(bench, "second.csv", seed, samples - first, "first.csv")
    return bench.certifies("first.csv", "second.csv")


def own(recording: list[Array], bench: Bench, _: int, samples: int) -> bool:
    bench.save("own.csv", *(part[:samples] for part in recording))
    return bench.certifies("own.csv")


def needed(bench: Bench, seed: int, goals: int, run: Callable[[Bench, int, int], bool]) -> Array:
    """The samples for a certificate, and for a good one."""
    rig, found, before = bench.rig, np.full(goals, np.inf), np.zeros(goals, bool)
    best = rig.cost(rig.best_controller("brisk"), "brisk", seed)
    for shorter, samples in zip([0, *LENGTHS], LENGTHS):
        reached = np.full(goals, run(bench, seed, samples))
        if goals > 1 and reached[0]:
            bench.call("export", "certificate.json", "-ocontroller.py")
            controller = runpy.run_path(str(bench.folder / "controller.py"))["Controller"]
            reached[1] = rig.cost(controller().step, "brisk", seed) <= GOOD * best
        found, before = np.where(before & reached, np.minimum(found, shorter), found), reached
        if found[-1] < np.inf:
            break
    return found


def main(program: str, share: float, seeds: list[int]) -> None:
    shares, goals = [], 1 + (share == 1)
    for name, rig in RIGS.items():
        setup = rig.spec["experiment"]
        setup.update(samples=LENGTHS[-1], amplitude=share * np.array(setup["amplitude"]))
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                bench = Bench(program, rig, folder)
                bench.describe("brisk")
                runs = (designed, partial(own, rig.record(seed)))
                ours, theirs = (needed(bench, seed, goals, run) for run in runs)
            shares.append([1.0 if a == b else a / b for a, b in zip(ours, theirs)])
            print(f"{name}, seed {seed}: designed {ours}, own {theirs}", flush=True)
    print("median share of the samples:", np.median(shares, axis=0).round(2))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), [int(seed) for seed in sys.argv[3:]] or [0])
