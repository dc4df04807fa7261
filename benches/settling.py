"""Promised against simulated settling on the published plants: `python benches/settling.py QUANTCERT`.

Each is certified with 4 bits more than the baseline needs, and with no more. In the simulation every
sensor and actuator errs by half a step, with the signs that drive one state furthest.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "shared" / "acceptance"))

import accept
from experiment import Experiment, load_plants

STEPS = 6000


def certificate_of(binary: str, experiment: Experiment) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plant.json").write_text(json.dumps(accept.spec_of(experiment)))
        Path(folder, "batch.json").write_text(json.dumps(accept.batch_of(experiment)))
        command = [binary, "certify", "batch.json", "--plant=plant.json", "-o", "out.json"]
        subprocess.run(command, check=True, capture_output=True, cwd=folder)
        return json.loads(Path(folder, "out.json").read_text())


def worst_ends(experiment: Experiment, gain: NDArray[np.float64]) -> NDArray[np.float64]:
    """Where each state ends in the run that is aimed at it."""
    closed = experiment.A - experiment.B @ gain
    half_steps = np.r_[experiment.states.half_step, experiment.inputs.half_step]
    pushes = np.hstack([-experiment.B @ gain, experiment.B]) * half_steps
    responses = [pushes]
    for _ in range(STEPS):
        responses.append(closed @ responses[-1])
    states = np.zeros_like(closed)
    for response in reversed(responses):
        states = closed @ states + pushes @ np.sign(response).T
    return np.asarray(np.diag(states), dtype=np.float64)


def ratios(binary: str, plant: Any, bits: int) -> str:
    experiment = Experiment.run(plant, bits)
    certificate = certificate_of(binary, experiment)
    promised = np.array(certificate["guarantees"]["settles_within"])
    ratio = promised / worst_ends(experiment, np.array(certificate["K"]))
    if ratio.min() < 1:
        sys.exit(f"FALSE: {plant['name']} at {bits} bits ends {1 / ratio.min():.3f} times as far")
    return f"{bits} | {ratio.min():.3g} to {ratio.max():.3g}"


if __name__ == "__main__":
    for name, published in load_plants().items():
        fewest = published["reference"]["set_membership"]["bits"]
        cells = [ratios(str(Path(sys.argv[1]).resolve()), published, fewest + n) for n in (4, 0)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
