"""From a log to a result, with no server."""

import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypedDict

import numpy as np

from ._command import InputError, Json, flags, run
from ._logs import File, Log, as_json, of_pair, saved
from ._result import Matrix, Result

Names = str | Sequence[str]
Method = Literal["auto", "statistical", "set_membership", "norm_ball"]
Tuning = Literal["gentle", "normal", "brisk"]
#: From and to, in seconds on the log's clock; None for its start or end.
Stretch = tuple[float | None, float | None]


class Inventory(TypedDict):
    format: str
    signals: list[Json]
    tests: list[Json]
    skipped: dict[str, str]
    notes: list[str]


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def _listed(names: Names | None) -> str | None:
    return names if names is None or isinstance(names, str) else ",".join(names) or None


def reading(between: Stretch, time_column: str | None, run_column: str | None) -> list[str]:
    return flags(from_=between[0], to=between[1], time_column=time_column, run_column=run_column)


def described(plant: Mapping[str, Any] | File) -> Json:
    if isinstance(plant, Mapping):
        return dict(json.loads(as_json(dict(plant))))
    try:
        return dict(json.loads(Path(plant).read_bytes()))
    except (OSError, TypeError, ValueError) as fault:
        raise InputError(f"{plant}: {fault}") from None


def all_saved(logs: Log | list[Log], folder: Path, plant: Json) -> list[Path]:
    if not isinstance(logs, list):
        return [saved(logs, folder / "log", plant)]
    return [saved(log, folder / f"log {index}", plant) for index, log in enumerate(logs)]


def inspect(log: Log) -> Inventory:
    """A log's signals, with their rates, ranges, units and gaps."""
    with scratch() as folder:
        found: Inventory = json.loads(
            run(["inspect", saved(log, folder / "log"), "--json"], folder)
        )
    return found


def read(
    log: Log, names: Names, between: Stretch = (None, None)
) -> dict[str, tuple[Matrix, Matrix]]:
    """Each named signal's times in seconds and its values, as the file has them."""
    names = [names] if isinstance(names, str) else list(names)
    with scratch() as folder:
        command = ["inspect", "--samples", *reading(between, None, None), "--"]
        traces = json.loads(run([*command, saved(log, folder / "log"), *names], folder))
    return {
        name: (np.array(trace["times"], float), np.array(trace["values"], float))
        for name, trace in zip(names, traces, strict=True)
    }


def draft(
    log: Log | list[Log],
    *,
    states: Names | None = None,
    inputs: Names | None = None,
    sample_period: float | None = None,
    log_period: float | None = None,
    trim: bool | None = None,
    follow: Names | None = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
    timing: Mapping[str, Literal["held", "early", "late"]] | None = None,
    mechanism: Literal["flywheel", "axis", "elevator", "arm"] | None = None,
    backlash: float | None = None,
    profiles: Mapping[str, Sequence[float]] | None = None,
    disturbances: Names | None = None,
    schedule: str | None = None,
    integrates: Names | None = None,
    tuning: Tuning | None = None,
    method: Method | None = None,
    between: Stretch = (None, None),
    time_column: str | None = None,
    run_column: str | None = None,
) -> Json:
    """A plant for a log or a list of them, as `quantcert init` drafts it.

    Its `to_confirm` lists each estimate. A profile is a speed, an acceleration and perhaps a jerk.
    """
    logs = log if isinstance(log, list) else [log]
    if not logs:
        raise InputError("log: the list is empty")
    if isinstance(first := logs[0], tuple):
        if sample_period is None and log_period is None:
            raise InputError("sample_period: arrays have no times, so give it, or log_period")
        if states is not None or inputs is not None:
            raise InputError("states and inputs: a pair's are y0, … and u0, …; a dict names them")
        states, inputs = ([name for name, _ in side] for side in of_pair(first, None))
    options = flags(states=_listed(states), inputs=_listed(inputs), follow=_listed(follow))
    options += flags(sample_period=sample_period, tuning=tuning, method=method)
    options += flags(log_period=log_period, trim=None if trim is None else str(trim).lower())
    options += [f"--limits={name}={low}:{high}" for name, (low, high) in (limits or {}).items()]
    options += [f"--timing={name}={how}" for name, how in (timing or {}).items()]
    options += flags(mechanism=mechanism, backlash=backlash, schedule=schedule)
    options += flags(disturbances=_listed(disturbances), integrates=_listed(integrates))
    for name, most in (profiles or {}).items():
        options.append(f"--profile={name}={':'.join(map(str, most))}")
    options += reading(between, time_column, run_column)
    with scratch() as folder:
        files = [saved(one, folder / f"log{k or ''}") for k, one in enumerate(logs)]
        return dict(json.loads(run(["init", *files, *options], folder)))


def certify(
    log: Log | list[Log],
    plant: Mapping[str, Any] | File | None = None,
    *,
    name: str = "plant",
    between: Stretch = (None, None),
    time_column: str | None = None,
    run_column: str | None = None,
    **drafting: Any,
) -> Result:
    """Certifies a controller from a log, or a list of them.

    With no `plant`, one is drafted from them, and the other keywords go to `draft`.
    """
    if isinstance(log, list) and not log:
        raise InputError("log: the list is empty")
    if plant is None:
        plant = draft(
            log, between=between, time_column=time_column, run_column=run_column, **drafting
        )
    elif drafting:
        raise InputError(f"{', '.join(drafting)}: with a plant given, set that in the plant")
    if not name or Path(name).name != name:
        raise InputError(f"name: {name!r} is not a file's name")
    description = described(plant)
    with scratch() as folder:
        file, report = folder / f"{name}.json", folder / "report.html"
        file.write_text(as_json(description), encoding="utf-8")
        options = flags(plant=file, report=report) + reading(between, time_column, run_column)
        found = json.loads(
            run(["certify", *all_saved(log, folder, description), "--json", *options], folder)
        )
        certificate = found.pop("certificate")
        return Result(description, found, certificate, report.read_text(encoding="utf-8"))
