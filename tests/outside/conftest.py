"""Tests that use other people's tools against the real binary, which QUANTCERT names."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("QUANTCERT", ROOT / "target/debug/quantcert")).resolve()


@dataclass
class Server:
    url: str
    token: str


@pytest.fixture
def quantcert(tmp_path):
    def run(*arguments):
        return subprocess.run([BINARY, *arguments], cwd=tmp_path, check=True, capture_output=True)

    return run


@pytest.fixture
def server(tmp_path):
    token = "admin-token-of-the-tests"
    command = [BINARY, "serve", "--listen=127.0.0.1:0", "--rate-limit=0", "--database-url="]
    command += [f"--data-dir={tmp_path / 'data'}", f"--admin-token={token}"]
    with (
        open(tmp_path / "server.log", "w") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process,
    ):
        try:
            yield Server(process.stdout.readline().split()[-1], token)
        finally:
            process.terminate()
