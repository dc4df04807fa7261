"""`quantcert analyse` against python-control, on loops built from the certificate's own matrices."""

import json

import control as ct
import numpy as np
import pytest


class Loop:
    """The plant at the set's centre, and the controller from readings to minus the commands."""

    def __init__(self, certificate):
        self.spec = certificate["assumptions"]["plant"]
        self.dt, p = self.spec["sample_period"], len(self.spec["states"])
        A, B = (np.array(certificate["uncertainty"][name]) for name in "AB")
        K, kept = np.array(certificate["K"]), A - B @ np.array(certificate["K"])
        n = sum(not name.startswith("integral(") for name in certificate["states"])
        self.plant = ct.ss(A[:n, :n], B[:n], np.eye(p, n), 0, self.dt)
        self.controller = ct.ss(kept[p:, p:], kept[p:, :p], K[:, p:], K[:, :p], self.dt)

    def opened_at(self, j):
        whole, m = self.controller * self.plant, self.plant.ninputs
        return ct.feedback(whole, np.diag(np.arange(m) != j).astype(float))[j, j]


UNSTABLE = {
    "sample_period": 0.02,
    "A": [[1.004, 0.02], [0.4, 1.004]],
    "B": [[0.0002], [0.02]],
    "experiment": {"trajectories": 600, "steps": 5},
}


@pytest.fixture(
    params=[
        ("fan", []),
        ("fan", ["speed"]),
        ("dc_motor", ["angle"]),
        ("mass_spring_damper", ["position"]),
        ("unstable.json", []),
    ],
    ids=str,
)
def case(request, quantcert, tmp_path):
    system, follow = request.param
    (tmp_path / "unstable.json").write_text(json.dumps(UNSTABLE))
    quantcert("simulate", system, "--out=.", "--bits=12")
    plant = json.loads((tmp_path / "plant.json").read_text()) | {"follow": follow}
    (tmp_path / "plant.json").write_text(json.dumps(plant))
    quantcert("certify", "batch-1.json", "--plant=plant.json", "-o", "certificate.json")
    quantcert("export", "certificate.json", "-o", "controller.py")
    analysed = quantcert("analyse", "certificate.json", "--json", "--data=batch-1.json").stdout
    certificate = json.loads((tmp_path / "certificate.json").read_text())
    return certificate, Loop(certificate), json.loads(analysed)


def nearest(values, pick):
    return pytest.approx(pick(values), rel=3e-3) if len(values) else None


def test_margins(case):
    certificate, loop, analysis = case
    omega = np.geomspace(1e-4, np.pi * (1 - 1e-9), 4000) / loop.dt
    for j, ours in enumerate(analysis["margins"]):
        L = loop.opened_at(j)
        gains, phases, _, _, crossovers, _ = ct.stability_margins(ct.frd(L, omega), returnall=True)
        # python-control leaves out the two ends of the frequency axis.
        gains = np.r_[gains, -1 / np.real([L(z) for z in (1 + 1e-12, -1)])]
        assert ours["gain_up"] == nearest(gains[(gains > 1) & (gains < 1e4)], min)
        assert ours["gain_down"] == nearest(gains[(gains < 1) & (gains > 1e-4)], max)
        assert ours["phase_degrees"] == nearest(np.abs(phases), min)
        assert ours["delay_seconds"] == nearest(np.radians(phases % 360) / crossovers, min)
        disk, disk_decibels, disk_degrees = ct.disk_margins(L, omega)
        assert ours["disk"] == pytest.approx(disk, rel=3e-3)
        assert 20 * np.log10(ours["disk_gain"]) == pytest.approx(disk_decibels, rel=1e-2)
        assert ours["disk_phase_degrees"] == pytest.approx(disk_degrees, rel=3e-3)
        # Its own bandwidth() evaluates a discrete system as a continuous one.
        closed = ct.feedback(L)
        left = ct.frequency_response(closed, omega).magnitude / abs(ct.dcgain(closed))
        bandwidth = omega[np.argmax(left < 10 ** (-3 / 20))] / (2 * np.pi)
        assert ours["bandwidth_hz"] == pytest.approx(bandwidth, rel=3e-3)
        if "estimates" in certificate:
            noise = certificate["estimates"]["command_rms"][j]
            assert ours["command_rms"] == pytest.approx(noise, rel=1e-3)


def assert_within_band(band):
    low, centre, high = (np.array(band[name]) for name in ("low", "centre", "high"))
    assert np.all(low <= centre) and np.all(centre <= high) and np.any(low < high)


def test_responses(case, tmp_path):
    certificate, loop, analysis = case
    names = [state["name"] for state in loop.spec["states"]]
    loaded = ct.feedback(loop.plant, loop.controller)
    for j, ours in enumerate(analysis["loads"]):
        steps = np.rint(np.array(ours["seconds"]) / loop.dt).astype(int)
        times = np.arange(steps[-1] + 1) * loop.dt
        theirs = np.array(ct.step_response(loaded, times, squeeze=False).outputs)[:, j, steps]
        for band in ours["outputs"]:
            assert_within_band(band)
            expected = theirs[names.index(band["name"])]
            assert band["centre"] == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())

    [ours] = analysis["steps"]
    steps = np.rint(np.array(ours["seconds"]) / loop.dt).astype(int)
    times = np.arange(max(steps[-1] + 1, 3000)) * loop.dt
    if "following" in certificate:
        theirs = exported_step(loop, tmp_path, len(times))
    else:
        whole = ct.feedback(loop.plant * loop.controller, np.eye(len(names)))
        theirs = np.array(ct.step_response(whole[0, 0], times).outputs)
    assert ours["outputs"][0]["centre"] == pytest.approx(theirs[steps], abs=1e-4)
    figures = ct.step_info(theirs, times)
    assert ours["rise_seconds"] == pytest.approx(figures["RiseTime"], abs=loop.dt / 2)
    assert 100 * ours["overshoot"] == pytest.approx(figures["Overshoot"], abs=0.01)
    if ours["overshoot"] < 1:
        assert ours["settling_seconds"] == pytest.approx(figures["SettlingTime"], rel=0.1)


def exported_step(loop, folder, steps, size=1e-4):
    """The Python export on the centre, with its limits lifted."""
    export = {}
    exec((folder / "controller.py").read_text(), export)  # noqa: S102
    export["LIMITS"][:] = [[-np.inf, np.inf]] * loop.plant.ninputs
    export["MOVES"][0][0] = np.inf
    controller, p, x = export["Controller"](), loop.plant.noutputs, np.zeros(loop.plant.nstates)
    rest, outputs = np.array(export["REST"]), []
    controller.start(rest[:p], rest[p:])
    controller.step(rest[:p])
    controller.setpoint[0] += size
    for _ in range(steps):
        outputs.append(x[0] / size)
        x = loop.plant.A @ x + loop.plant.B @ (controller.step(x[:p] + rest[:p]) - rest[p:])
    return np.array(outputs)


def test_the_loop_against_the_band(case):
    """With one loop, it is the characteristic function over its standard error."""
    certificate, loop, analysis = case
    if "band" not in certificate:
        assert analysis["clearance"] is None
        return
    [equation], ours = certificate["uncertainty"]["equations"], analysis["clearance"]
    z = np.exp(2j * np.pi * np.array(ours["hz"]) * loop.dt)
    readings = z ** -np.arange(equation["structure"]["samples"][0])[:, None]
    commands = -loop.controller(z) * z ** -np.arange(equation["structure"]["last_tap"] + 1)[:, None]
    regressors = np.vstack([readings, commands])
    error = np.sqrt(equation["noise"][0][0]) * np.linalg.norm(
        equation["right"] @ regressors, axis=0
    )
    theirs = np.abs(z - equation["theta"][0] @ regressors) / error
    assert ours["tolerated"] == pytest.approx(theirs, rel=5e-3)
    assert theirs.min() > ours["radius"] == 3.09


def test_the_plant(case):
    certificate, loop, analysis = case
    outputs, inputs = ([c["name"] for c in loop.spec[key]] for key in ("states", "inputs"))
    for ours, path in zip(analysis["bode"], analysis["model"]["paths"], strict=True):
        one = loop.plant[outputs.index(ours["output"]), inputs.index(ours["input"])]
        theirs = one(np.exp(2j * np.pi * np.array(ours["hz"]) * loop.dt))
        turn = np.exp(1j * np.radians(ours["phase_degrees"]["centre"]))
        assert np.array(ours["gain"]["centre"]) * turn == pytest.approx(theirs, rel=1e-6)
        assert_within_band(ours["gain"])
        if path["dc_gain"] is not None:
            assert path["dc_gain"] == pytest.approx(ct.dcgain(one), rel=1e-6)
    theirs = np.log(loop.plant.poles().astype(complex) + 1e-300) / loop.dt
    assert analysis["model"]["poles"]
    for pole in analysis["model"]["poles"]:
        ours = complex(pole["real"], pole["imaginary"])
        # A band's poles are those of its short model.
        assert np.abs(theirs - ours).min() < (0.1 * abs(ours) if "band" in certificate else 1e-4)

    if certificate["method"] == "statistical":
        # The fan: 30 rpm a percent, lags of 0.8 and 0.08 s, and three samples of delay.
        [path], [bode], poles = (
            analysis["model"]["paths"],
            analysis["bode"],
            analysis["model"]["poles"],
        )
        assert path["dc_gain_range"][0] < 30 < path["dc_gain_range"][1]
        assert path["delay_seconds"] == pytest.approx(0.06)
        assert [p["time_constant_seconds"] for p in poles] == pytest.approx([0.8, 0.08], rel=0.1)
        hz, gain = np.array([[line["hz"], line["gain"]] for line in bode["measured"]]).T
        true = 30 / np.abs((1 + 2j * np.pi * hz * 0.8) * (1 + 2j * np.pi * hz * 0.08))
        assert len(hz) > 15 and np.abs(np.log(gain / true)).max() < 0.3
