"""What the checks on the shared rigs have in common."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

sys.path.insert(0, str(Path(__file__).resolve().parents[3] / "shared/acceptance"))
from rig import load_rigs

Array = NDArray[np.float64]
RIGS: dict[str, Any] = load_rigs()


class Bench:
    """One rig's files in a folder."""

    def __init__(self, program: str, rig: Any, folder: str) -> None:
        self.program, self.rig, self.folder = Path(program).resolve(), rig, Path(folder)

    def call(self, *arguments: str) -> Any:
        """What a command prints as JSON. A refusal is an answer too."""
        command = [str(self.program), *arguments]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        if done.returncode > 1:
            raise RuntimeError(f"{arguments}: {done.stderr or done.stdout}")
        return json.loads(done.stdout or "null")

    def save(self, name: str, readings: Array, commands: Array) -> None:
        table = np.column_stack([np.arange(len(readings)) * self.rig.dt, readings, commands])
        header = ",".join(["time", *self.rig.outputs, *self.rig.inputs])
        np.savetxt(self.folder / name, table, "%.10g", ",", header=header, comments="")

    def describe(self, tuning: str, follows: bool = False) -> None:
        """Writes plant.json."""
        rig, (q, r) = self.rig, self.rig.weights(tuning)
        states = zip(rig.outputs, rig.spec["step"])
        inputs = zip(rig.inputs, rig.spec["limits"])
        plant = {
            "sample_period": rig.dt,
            "states": [{"name": name, "quantizer": {"step": step}} for name, step in states],
            "inputs": [{"name": name, "quantizer": "exact", "limits": to} for name, to in inputs],
            "cost": {"Q": q.tolist(), "R": r.tolist()},
            "follow": rig.outputs[: len(rig.inputs) * follows],
            "method": "statistical",
            "offset": True,
        }
        (self.folder / "plant.json").write_text(json.dumps(plant))

    def certifies(self, *logs: str) -> bool:
        """Writes certificate.json if it does."""
        found = self.call("certify", *logs, "--plant=plant.json", "--json", "-ocertificate.json")
        return bool(found["status"] == "certified")
