"""Seconds from one experiment's data to its certificate, by each road into quantcert."""

import json
import os
import statistics
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

QUANTCERT = "target/release/quantcert"
TOKEN = "token-for-the-benchmark"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_memory(plant: Path, data: Path) -> float:
    bench = ["cargo", "bench", "--quiet", "--bench=speed", "--", str(plant), str(data)]
    return float(subprocess.run(bench, check=True, capture_output=True).stdout)


def as_a_command(plant: Path, data: Path, binary: str = QUANTCERT, status: int = 0) -> float:
    def certify() -> None:
        command = [binary, "certify", str(data), "--plant", str(plant)]
        ended = subprocess.run(command, check=False, capture_output=True)
        assert ended.returncode == status, ended

    return seconds(certify)


@contextmanager
def served() -> Iterator[str]:
    """The address of a server with its own Postgres."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        command = [QUANTCERT, "serve", "--listen=127.0.0.1:0", f"--data-dir={folder}/data"]
        settings = os.environ | {"QUANTCERT_ADMIN_TOKEN": TOKEN}
        with subprocess.Popen(
            command, env=settings, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as server:
            try:
                assert server.stdout
                yield server.stdout.readline().split("http://")[1].split()[0]
            finally:
                server.terminate()


def over_http(address: str, plant: Path, data: Path) -> float:
    """From the start of a JSON upload to a new plant, until a long poll has its certificate."""
    connection, path = HTTPConnection(address), f"/v1/plants/{uuid.uuid4().hex}"
    headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}

    def call(method: str, rest: str, body: bytes | None = None) -> bytes:
        connection.request(method, path + rest, body, headers)
        return connection.getresponse().read()

    call("PUT", "", plant.read_bytes())
    batch, start = data.read_bytes(), time.perf_counter()
    call("POST", "/batches", batch)
    certificate = call("GET", "/certificates/latest?wait=60")
    took = time.perf_counter() - start
    assert "K" in json.loads(certificate), certificate
    return took


def ratios(yardstick: Callable[[], object], plant: Path, data: Path, rounds: int) -> str:
    """Cells of a table. The roads take turns, so that a slow spell of the machine falls on all."""
    with served() as address:
        roads: list[Callable[[], float]] = [
            lambda: seconds(yardstick),
            lambda: in_memory(plant, data),
            lambda: as_a_command(plant, data),
            lambda: over_http(address, plant, data),
        ]
        turns = [[road() for road in roads] for _ in range(rounds)]
    theirs, *ours = map(statistics.median, zip(*turns))
    cells = [f"{1e3 * took:.1f} ms, {theirs / took:.0f}×" for took in ours]
    return " | ".join([f"{theirs:.2f} s", *cells])
