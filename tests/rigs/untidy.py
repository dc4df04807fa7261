"""The heater rig from an untidy log beside its clean one, and the PX4 sample against pyulog.

python tests/rigs/untidy.py PATH/TO/quantcert [SEED...]

In the untidy log each sample is taken up to 15% of a period early or late, the command is logged
only on change, and 1% of the rows are lost.
"""

import json
import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyulog
from rigs import RIGS, Bench

GOOD_ENOUGH = 1.2
PX4 = Path(__file__).resolve().parents[3] / "shared/data/px4_sample.ulg"


def save_untidily(bench: Bench, seed: int) -> None:
    rig, rng = bench.rig, np.random.default_rng([seed, 7])
    commands = rig.record(seed)[1]
    truth, readings, _ = rig.run(lambda _: rig.rest[1], len(commands), seed, commands - rig.rest[1])
    bench.save("clean.csv", readings, commands)
    late = rng.uniform(-0.15, 0.15, len(truth))
    # The rig's own draw of sensor noise, so that the two logs differ in nothing else.
    noise = np.random.default_rng(seed).normal(0, rig.noise[0], len(truth))
    moved = truth[:, 0] + late * np.gradient(truth[:, 0]) + noise
    lines = ["time,temperature,power"]
    for k in np.flatnonzero(rng.random(len(truth)) > 0.01):
        command = f"{commands[k, 0]:.10g}" if k == 0 or commands[k] != commands[k - 1] else ""
        reading = np.rint(moved[k] / rig.step[0]) * rig.step[0]
        lines.append(f"{(k + late[k]) * rig.dt:.3f},{reading:.2f},{command}")
    (bench.folder / "untidy.csv").write_text("\n".join(lines) + "\n")


def cost(bench: Bench, log: str, tuning: str, seed: int) -> float:
    """Of the controller from the drafted plant, with only its cost changed."""
    q, r = bench.rig.weights(tuning)
    plant = bench.call("init", log) | {"cost": {"Q": q.tolist(), "R": r.tolist()}}
    (bench.folder / "plant.json").write_text(json.dumps(plant))
    if not bench.certifies(log):
        return np.inf
    bench.call("export", "certificate.json", "-ocontroller.py")
    controller = runpy.run_path(str(bench.folder / "controller.py"))["Controller"]
    return float(bench.rig.cost(controller().step, tuning, seed))


def compare_px4(bench: Bench) -> None:
    expected = {}
    for topic in pyulog.ULog(str(PX4)).data_list:
        name = f"{topic.name}:{topic.multi_id}" if topic.multi_id else topic.name
        for field in topic.field_data:
            if field.type_str != "char" and field.field_name != "timestamp":
                both = topic.data["timestamp"] / 1e6, topic.data[field.field_name].astype(float)
                expected[f"{name}.{field.field_name}"] = both
    names = [signal["name"] for signal in bench.call("inspect", str(PX4), "--json")["signals"]]
    assert set(names) == {name for name in expected if "_padding" not in name}
    for trace in bench.call("inspect", "--samples", str(PX4), *names):
        times, values = expected[trace["name"]]
        # Of the samples with one stamp, the last is kept.
        kept = np.append(np.diff(times) != 0, True)
        np.testing.assert_array_equal(trace["times"], times[kept], trace["name"])
        finite = np.where(np.isfinite(values), values, np.nan)[kept]
        np.testing.assert_array_equal(np.array(trace["values"], float), finite, trace["name"])
    print(f"{len(names)} signals of the PX4 sample read as pyulog reads them")


def main() -> int:
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(sys.argv[1], RIGS["heater"], folder)
        for seed in map(int, sys.argv[2:] or ["0"]):
            save_untidily(bench, seed)
            for tuning in ("gentle", "brisk"):
                untidy, clean = (
                    cost(bench, f"{log}.csv", tuning, seed) for log in ("untidy", "clean")
                )
                ratios.append(untidy / clean)
                print(f"seed {seed}, {tuning}: {ratios[-1]:.3f} times the clean log's cost")
        compare_px4(bench)
    return int(not all(0 < ratio <= GOOD_ENOUGH for ratio in ratios))


if __name__ == "__main__":
    sys.exit(main())
