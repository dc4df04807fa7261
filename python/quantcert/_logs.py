"""Turns arrays and data frames into files, so that they are read as any log is."""

import csv
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._command import InputError, Json


class Frame(Protocol):
    """A pandas or Polars data frame."""

    @property
    def columns(self) -> Any: ...


File = str | os.PathLike[str]
#: A file, a data frame, columns by name, a structured array, or the pair (readings, commands).
Log = File | Frame | Mapping[str, ArrayLike] | NDArray[np.void] | tuple[ArrayLike, ArrayLike]
Columns = list[tuple[str, Any]]


def _array(name: str, values: Any) -> NDArray[Any]:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.asarray(np.ma.filled(values.astype(float), np.nan))
        return np.asarray(values)
    except ValueError as fault:
        raise InputError(f"{name}: {fault}") from None


def of_pair(pair: tuple[ArrayLike, ArrayLike], plant: Json | None) -> tuple[Columns, Columns]:
    """The readings' columns and the commands', named as the plant's channels or y0, … and u0, …"""
    if len(pair) != 2:
        raise InputError(f"log: a tuple is (readings, commands), and this has {len(pair)} parts")
    sides = []
    for part, letter, key in zip(pair, "yu", ("states", "inputs"), strict=True):
        array = _array(key, part)
        if array.ndim not in (1, 2) or array.shape[-1] * (array.ndim - 1) >= len(array):
            raise InputError(f"{key}: give a row for each sample, not the shape {array.shape}")
        columns = array.reshape(len(array), -1).T
        names = [f"{letter}{index}" for index in range(len(columns))]
        if plant is not None:
            own = [str(channel.get("name")) for channel in plant.get(key, [])]
            names = [plant.get("sources", {}).get(name, name) for name in own]
        if len(names) != len(columns):
            raise InputError(f"{key}: the plant has {len(names)}, and the array {len(columns)}")
        sides.append(list(zip(names, columns, strict=True)))
    readings, commands = sides
    if len(commands[0][1]) == len(readings[0][1]) - 1:
        commands = [(name, np.append(values, np.nan)) for name, values in commands]
    return readings, commands


def _columns(log: Any, plant: Json | None) -> Columns:
    if isinstance(log, tuple):
        readings, commands = of_pair(log, plant)
        return readings + commands
    if isinstance(log, Mapping):
        return [(str(name), values) for name, values in log.items()]
    if isinstance(log, np.ndarray) and log.dtype.names:
        return [(name, log[name]) for name in log.dtype.names]
    if not hasattr(log, "columns"):
        raise InputError(
            "log: give a path, a data frame, columns by name, or the pair (readings, commands), "
            f"not {type(log).__name__}"
        )
    columns = [(str(name), log[name]) for name in log.columns]
    index = getattr(log, "index", None)
    if index is not None and index.nlevels == 1:
        if index.dtype.kind in "mM" or (index.name is None and index.dtype.kind == "f"):
            columns.append(("time", index))
        elif index.name is not None:
            columns.append((str(index.name), index))
    return columns


def _cells(name: str, values: Any) -> list[str]:
    array = _array(name, values)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != 1 or array.dtype.kind == "c":
        raise InputError(f"{name}: it must be a real vector, not {array.dtype} of {array.shape}")
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "s")
    # NumPy prints the fewest digits that give each number back.
    cells: list[str] = (
        (array.astype(int) if array.dtype.kind == "b" else array).astype(str).tolist()
    )
    return cells


def saved(log: Log, path: Path, plant: Json | None = None) -> Path:
    """The log's own file, or `path` with the log in it."""
    if isinstance(log, str | os.PathLike):
        return Path(log).expanduser().absolute()
    columns = [(name, _cells(name, values)) for name, values in _columns(log, plant)]
    if len({len(cells) for _, cells in columns}) > 1:
        lengths = ", ".join(f"{name} has {len(cells)}" for name, cells in columns)
        raise InputError(f"log: its columns differ in length: {lengths}")
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(name for name, _ in columns)
        table.writerows(zip(*(cells for _, cells in columns), strict=True))
    return path


def as_json(document: object) -> str:
    """With NumPy's arrays and numbers as lists and plain numbers."""

    def plain(value: object) -> object:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise InputError(f"plant: a {type(value).__name__} has no place in it")

    return json.dumps(document, default=plain)
