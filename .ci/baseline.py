"""Times certification against the reference pipeline on the same data, taking turns.

The reference is timed from arrays in memory, so ours is too; the whole command is shown besides.
Run it from the top of the checkout, after `cargo bench --no-run`.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "shared" / "acceptance"))

import accept  # noqa: E402
import reference  # noqa: E402
from experiment import Experiment, load_plants  # noqa: E402


def compare(name: str, bits: int, rounds: int) -> None:
    experiment = Experiment.run(load_plants()[name], bits)
    data, optimum = experiment.regression(), experiment.optimal_cost()
    ours, commands, theirs = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        plant, batch = Path(folder, "plant.json"), Path(folder, "batch.json")
        plant.write_text(json.dumps(accept.spec_of(experiment, method="set_membership")))
        batch.write_text(json.dumps(accept.batch_of(experiment)))
        command = ["target/release/quantcert", "certify", str(batch), "--plant", str(plant), "--json"]
        bench = ["cargo", "bench", "--quiet", "--bench=speed", "--", str(plant), str(batch)]
        for _ in range(rounds):
            start = time.perf_counter()
            baseline = reference.box_controller(*reference.consistent_box(*data))
            theirs.append(time.perf_counter() - start)
            ours.append(float(subprocess.run(bench, check=True, capture_output=True).stdout))
            start = time.perf_counter()
            printed = subprocess.run(command, check=True, capture_output=True).stdout
            commands.append(time.perf_counter() - start)
    bound = json.loads(printed)["certificate"]["cost_bound"]
    fast, whole, slow = map(statistics.median, (ours, commands, theirs))
    print(
        f"{name} at {bits} bits: {fast:.4f} s against {slow:.3f} s: {slow / fast:.1f} times;"
        f" as a command {whole:.4f} s: {slow / whole:.1f} times;"
        f" bound/optimum {bound / optimum:.4f} against {baseline[1].trace() / optimum:.4f}"
    )


if __name__ == "__main__":
    compare("dc_motor", 10, 7)
    compare("crazyflie_hover_50hz", 16, 3)
