"""Compares with the references on the same data: `python benches/references.py speed|bits|rigs`.

The references are timed from arrays in memory, and `rigs` times band.py as a command too.
Run it from the top of the checkout, after `cargo bench --no-run`.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT.parent / "shared" / "acceptance"))

import accept
import band
import hardware
import reference
import timing
from experiment import Experiment, load_plants
from rig import Rig, load_rigs

PRICE = 0.1  # of a command, as in the normal tuning
BAND_AS_A_COMMAND = f"""
import sys, numpy, band
log = numpy.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
assert band.controller([(log[:, -2:-1], log[:, -1:])], {PRICE}, True)
"""


def certify_command(experiment: Experiment, folder: str) -> list[str]:
    plant, batch = Path(folder, "plant.json"), Path(folder, "batch.json")
    plant.write_text(json.dumps(accept.spec_of(experiment, method="set_membership")))
    batch.write_text(json.dumps(accept.batch_of(experiment)))
    return [timing.QUANTCERT, "certify", "--json", "--plant", str(plant), str(batch)]


def compare_speed(name: str, bits: int, rounds: int) -> None:
    experiment = Experiment.run(load_plants()[name], bits)
    data = experiment.regression()
    with tempfile.TemporaryDirectory() as folder:
        plant, batch = map(Path, certify_command(experiment, folder)[-2:])
        cells = timing.ratios(
            lambda: reference.box_controller(*reference.consistent_box(*data)), plant, batch, rounds
        )
    print(f"{name} at {bits} bits; reference, in memory, as a command, over HTTP: {cells}")


def compare_rig(name: str, rig: Rig) -> list[float]:
    """Seconds for our whole command, for the reference's, and for the reference from arrays."""
    y, u = rig.record(0)
    plant = {
        "sample_period": rig.dt,
        "method": "statistical",
        "offset": True,
        "states": [{"name": output, "quantizer": "exact"} for output in rig.outputs],
        "inputs": [{"name": command, "quantizer": "exact"} for command in rig.inputs],
        "follow": rig.outputs,
        "cost": {"Q": [1 / y.var()], "R": [PRICE / u.var()]},
        "min_disk_margin": band.DISK,
    }
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "plant.json"), Path(folder, "log.csv")
        files[0].write_text(json.dumps(plant))
        hardware.write_log(files[1], rig, 0, "random")
        command, beside = (
            [sys.executable, "-c", BAND_AS_A_COMMAND, str(files[1])],
            Path(band.__file__).parent,
        )
        turns = [
            [
                timing.as_a_command(*files),
                timing.seconds(lambda: subprocess.run(command, cwd=beside, check=True)),
                timing.seconds(lambda: band.controller([(y, u)], PRICE, True)),
            ]
            for _ in range(5)
        ]
    medians = [statistics.median(times) for times in zip(*turns)]
    print_ratios(name, *medians)
    return medians


def print_ratios(name: str, ours: float, as_a_command: float, in_memory: float) -> None:
    ratios = f"{as_a_command / ours:.1f} times faster than as a command, {in_memory / ours:.1f} than in memory"
    print(f"{name}: {ours:.3f} s, {ratios}", flush=True)


def bound_ratios(name: str, bits: int) -> list[float]:
    """Each candidate set's bound over the optimum."""
    experiment = Experiment.run(load_plants()[name], bits)
    with tempfile.TemporaryDirectory() as folder:
        ended = subprocess.run(
            certify_command(experiment, folder), check=False, capture_output=True
        )
    bounds = [candidate["cost_bound"] for candidate in json.loads(ended.stdout)["candidates"]]
    return [round(float(bound / experiment.optimal_cost()), 2) for bound in bounds if bound]


def compare_bits(name: str) -> None:
    theirs = load_plants()[name]["reference"]
    fewest = first = theirs["set_membership"]["bits"]
    while min(bound_ratios(name, fewest - 1), default=50) < 50:
        fewest -= 1
    print(f"{name}: {fewest} bits; at {first}, {bound_ratios(name, first)}; against {theirs}")


if __name__ == "__main__":
    if sys.argv[1] == "speed":
        compare_speed("dc_motor", 10, 11)
        compare_speed("crazyflie_hover_50hz", 16, 3)
    elif sys.argv[1] == "rigs":
        loops = [(name, rig) for name, rig in load_rigs().items() if len(rig.outputs) == 1]
        print_ratios("in all", *map(sum, zip(*(compare_rig(*named) for named in loops))))
    else:
        for plant_name in load_plants():
            compare_bits(plant_name)
