"""Stock tools that know the service only through openapi.yaml."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest
import requests
from conftest import ROOT

TOOLS = Path(sys.executable).parent
DOCUMENT = ROOT / "openapi.yaml"


@pytest.mark.parametrize(("system", "transitions"), [("dc_motor", 15000), ("fan", 2999)])
def test_a_generated_client_does_the_main_job(
    server, quantcert, tmp_path, monkeypatch, system, transitions
):
    monkeypatch.setenv("PATH", str(TOOLS), prepend=":")
    generate = ["openapi-python-client", "generate", "--meta=none", "--output-path=generated"]
    subprocess.run([*generate, f"--path={DOCUMENT}"], cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    models = importlib.import_module("generated.models")
    client = importlib.import_module("generated").AuthenticatedClient(server.url, server.token)

    def call(operation, **arguments):
        module = importlib.import_module(f"generated.api.{operation}")
        return module.sync(system, client=client, **arguments)

    def read(name):
        return json.loads((tmp_path / name).read_text())

    quantcert("simulate", system, "--out=.")
    call("plants.put_plant", body=models.PlantSpec.from_dict(read("plant.json")))
    batch = models.JsonBatch.from_dict(read("batch-1.json"))
    receipt = call("batches.upload_batch", body=batch, idempotency_key="one")
    assert receipt.transitions == transitions
    assert call("identifications.latest_identification", wait=60).status == "certified"
    certificate = call("certificates.latest_certificate")
    shape = len(certificate.k), len(certificate.p)
    assert certificate.version == 1 and shape == (len(certificate.inputs), len(certificate.states))

    # The signature covers every field, so this also shows that the schema misses none.
    (tmp_path / "certificate.json").write_text(json.dumps(certificate.to_dict()))
    assert b"HOLDS" in quantcert("verify", "certificate.json", "--data=batch-1.json").stdout


def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(server, quantcert, tmp_path):
    # The document's examples name this plant, so they reach real batches and certificates.
    quantcert("simulate", "mass_spring_damper", "--out=.")
    push = ["push", "log.csv", "--plant=plant.json", "--name=cart"]
    (tmp_path / "schemathesis.toml").write_text(
        '[[operations]]\ninclude-path-regex = "(latest|offer)$"\nparameters = { "query.wait" = 0 }\n'
    )
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    checks += ",response_schema_conformance,response_headers_conformance,ignored_auth"
    command = [TOOLS / "schemathesis", "run", DOCUMENT, f"--url={server.url}", f"--checks={checks}"]
    command += [f"--header=Authorization: Bearer {server.token}", "--seed=1", "--max-examples=40"]
    for selection in ("--include-method=GET", "--exclude-method=GET"):
        quantcert(*push, f"--server={server.url}", f"--token={server.token}")
        subprocess.run([*command, selection], cwd=tmp_path, check=True, timeout=400)
    assert requests.get(f"{server.url}/readyz", timeout=10).ok
    assert "a request failed" not in (tmp_path / "server.log").read_text()
