"""Prints the tables of speed. Run it through `scripts/bench`."""

import argparse
import json
import statistics
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import baseline
import numpy as np
import timing

Files = tuple[Path, Path]


def simulated(system: str, bits: int, folder: Path) -> Files:
    out = Path(tempfile.mkdtemp(dir=folder))
    command = [timing.QUANTCERT, "simulate", system, f"--bits={bits}", f"--out={out}"]
    subprocess.run(command, check=True, capture_output=True)
    return out / "plant.json", out / "batch-1.json"


def random_plant(states: int, inputs: int, bits: int, folder: Path) -> Files:
    """Dense and just unstable, with 1,000 trajectories of 5 steps."""
    rng = np.random.default_rng(states)
    a, b = rng.normal(size=(states, states)), rng.normal(size=(states, inputs)) / states**0.5
    system = {
        "sample_period": 0.1,
        "A": (1.02 * a / abs(np.linalg.eigvals(a)).max()).tolist(),
        "B": b.tolist(),
        "experiment": {"trajectories": 1000, "steps": 5},
    }
    (folder / "random.json").write_text(json.dumps(system))
    return simulated(str(folder / "random.json"), bits, folder)


def regression(plant: Path, data: Path) -> tuple[baseline.Array, baseline.Array, baseline.Array]:
    """Each transition's regressors and next states, and each channel's error bound."""
    spec, runs = json.loads(plant.read_text()), json.loads(data.read_text())["trajectories"]
    quantizers = [channel["quantizer"] for channel in spec["states"] + spec["inputs"]]
    low, high, bits = (np.array([q[key] for q in quantizers]) for key in ("min", "max", "bits"))
    step, n = (high - low) / 2.0**bits, len(spec["states"])
    now = np.vstack([np.hstack([run["states"][:-1], run["inputs"]]) for run in runs])
    following = np.vstack([run["states"][1:] for run in runs])
    return low + (now + 0.5) * step, low[:n] + (following + 0.5) * step[:n], step / 2


def by_the_baseline(data: tuple[baseline.Array, baseline.Array, baseline.Array]) -> float:
    return baseline.least_bound(*baseline.box(*data))


def against_the_baseline(folder: Path) -> None:
    print("| Plant | Baseline | In memory | As a command | Over HTTP | Bound over the baseline's |")
    print("| --- " * 6 + "|")
    for name, (plant, data), rounds in [
        ("The motor, 10 bits", simulated("dc_motor", 10, folder), 9),
        ("Random, 12 states and 4 inputs, 14 bits", random_plant(12, 4, 14, folder), 3),
    ]:
        yardstick = partial(by_the_baseline, regression(plant, data))
        command = [timing.QUANTCERT, "certify", str(data), f"--plant={plant}", "--json"]
        ours = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        share = ours["certificate"]["cost_bound"] / yardstick()
        cells = timing.ratios(yardstick, plant, data, rounds)
        print(f"| {name} | {cells} | {share:.3f} |", flush=True)


def by_size(folder: Path, other: str | None) -> None:
    print("\n| States, inputs | Certified, at 14 bits | Refused, at 7 bits |\n| --- | --- | --- |")
    for states, rounds in (12, 9), (24, 3), (48, 1):
        cells = []
        for bits, status in (14, 0), (7, 1):
            files = random_plant(states, states // 2, bits, folder)
            turns = [timing.as_a_command(*files, status=status) for _ in range(rounds)]
            cells.append(f"{statistics.median(turns):.2f} s")
            if other and states == 24:
                theirs = timing.as_a_command(*files, other, status)
                cells[-1] += f", against {theirs:.0f} s: {theirs / statistics.median(turns):.0f}×"
        print(f"| {states}, {states // 2} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="QUANTCERT", help="another build, timed at 24 states")
    other_build = parser.parse_args().against
    with tempfile.TemporaryDirectory() as scratch:
        against_the_baseline(Path(scratch))
        by_size(Path(scratch), other_build)
