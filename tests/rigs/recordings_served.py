"""The real recordings over HTTP and through the console: `recordings_served.py QUANTCERT`."""

import html
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import requests

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
TOKEN = "token-for-the-recordings"


def hidden_fields(page: str) -> dict[str, str]:
    found = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page)
    return {name: html.unescape(value) for name, value in found}


def check(url: str, log: Path) -> None:
    """As when a log is dropped on the console, its columns are left to be guessed."""
    with requests.Session() as console, requests.Session() as api:
        api.headers["Authorization"] = f"Bearer {TOKEN}"
        console.post(f"{url}/console/sign-in", {"token": TOKEN}).raise_for_status()
        form = hidden_fields(console.get(f"{url}/console/new").text)
        draft = console.post(f"{url}/console/draft", form, files={"log": log.read_bytes()}).text
        form = hidden_fields(draft) | {"name": f"{log.stem}-dropped", "offset": "on"}
        console.post(f"{url}/console/new", form, files={"none": b""}).raise_for_status()

        sent = f"{url}/v1/plants/{log.stem}"
        api.put(sent, form["spec"].encode()).raise_for_status()
        csv = {"Content-Type": "text/csv"}
        api.post(f"{sent}/batches", log.read_bytes(), headers=csv).raise_for_status()
        for plant in (sent, f"{sent}-dropped"):
            outcome = api.get(f"{plant}/identifications/latest?wait=60").json()
            assert outcome["status"] == "certified", (plant, outcome["reason"])
        print(f"ok      {log.name}: certified over HTTP and from the console", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        serve = [sys.argv[1], "serve", "--listen=127.0.0.1:0", f"--data-dir={folder}"]
        environment = os.environ | {"QUANTCERT_ADMIN_TOKEN": TOKEN, "RUST_LOG": "warn"}
        with subprocess.Popen(serve, env=environment, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                url = server.stdout.readline().split()[-1]
                for device in json.loads((DATA / "devices.json").read_text()):
                    for log in device["logs"]:
                        check(url, DATA / log)
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
