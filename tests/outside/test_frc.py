"""What FRC robots log: structs, AdvantageKit's habits, URCL's frames and SysId's older JSON."""

import json
import struct

import numpy as np
import pytest
import wpiutil
from test_formats import answer, assert_reads, refusal
from wpimath.geometry import Pose2d
from wpimath.kinematics import SwerveModulePosition
from wpiutil import log as wpilog
from wpiutil import wpistruct
from writers import PERIOD, experiment


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


def test_structs(log):
    file = wpiutil.DataLogWriter(str(log))
    for kind in (Pose2d, SwerveModulePosition):
        wpistruct.forEachNested(kind, lambda name, text: file.addSchema(name, "structschema", text))
    pose = wpilog.RawLogEntry(file, "pose", "", "struct:Pose2d")
    wheels = wpilog.RawLogEntry(file, "wheels", "", "struct:SwerveModulePosition[]")
    for k in (1, 2):
        pose.append(wpistruct.pack(Pose2d(k, -k, 0.5)), k * 10**6)
        positions = [SwerveModulePosition(k + own) for own in (0, 10)]
        wheels.append(wpistruct.packArray(positions), k * 10**6)
    file.flush(), file.stop()
    expected = {"pose/translation/x": [1, 2], "pose/translation/y": [-1, -2]}
    expected |= {"pose/rotation/value": [0.5, 0.5]}
    expected |= {"wheels[0]/distance": [1, 2], "wheels[1]/distance": [11, 12]}
    expected |= {f"wheels[{k}]/angle/value": [0, 0] for k in (0, 1)}
    assert_reads(log, {name: ([1, 2], values) for name, values in expected.items()})


def test_bit_fields_and_a_schema_that_comes_late(log):
    """The first four members are an example of the specification's."""
    file = wpiutil.DataLogWriter(str(log))
    packed = struct.pack("<HH2sf", 0b1_10001_1110, 0b1111101, b"ok", 1.5) + b"\x02"
    wpilog.RawLogEntry(file, "s", "", "struct:S").append(packed, 10**6)
    schema = b"int16 a:4; uint16 b:5;bool c:1;int16 d:7;char e[2];float f;enum{x=2} int8 g;"
    wpilog.RawLogEntry(file, "/.schema/struct:S", "", "structschema").append(schema, 2 * 10**6)
    for name, kind in [("lost", "struct:T"), ("camera", "proto:Target"), ("blob", "raw")]:
        wpilog.RawLogEntry(file, name, "", kind).append(b"1234", 10**6)
    wpilog.StringLogEntry(file, "console").append("hello", 10**6)
    file.flush(), file.stop()
    values = {"a": -2, "b": 17, "c": 1, "d": -3, "f": 1.5, "g": 2}
    assert_reads(log, {f"s/{name}": ([1], [value]) for name, value in values.items()})
    listed = answer("inspect", log, "--json")
    assert set(listed["skipped"]) == {"lost", "camera", "blob", "console"}
    assert all(name in " ".join(listed["notes"]) for name in listed["skipped"])


@pytest.mark.parametrize("entries", [("Arm/State", "Lift/State"), ("First", "Second")])
def test_advantagekit_with_two_mechanisms_and_volts_a_row_late(entries, log):
    times, speeds, volts = experiment(700)
    file = wpiutil.DataLogWriter(str(log), "AdvantageKit")
    cycle = wpilog.IntegerLogEntry(file, "/Timestamp")
    states = [wpilog.StringLogEntry(file, f"/RealOutputs/{name}") for name in entries]
    signals = [
        [wpilog.DoubleLogEntry(file, f"/{name}/{part}") for part in ("Speed", "Applied")]
        for name in ("Arm", "Lift")
    ]
    for k in range(1600):
        cycle.append(stamp := 10**6 + 20_000 * k, stamp)
        for turn, (state, (speed, applied)) in enumerate(zip(states, signals, strict=True)):
            row = k - 50 - 800 * turn
            is_testing = 0 <= row < len(times)
            state.update("dynamic-forward" if is_testing else "none", stamp)
            speed.update(speeds[row] if is_testing else 0, stamp)
            applied.update(volts[row - 1] if is_testing and row else 0, stamp)
    file.flush(), file.stop()
    for name, entry in zip(("Arm", "Lift"), entries, strict=True):
        plant = answer("init", log, f"--states=y=/{name}/Speed", f"--inputs=u=/{name}/Applied")
        (saved := log.with_suffix(".json")).write_text(json.dumps(plant))
        found = answer("certify", log, "--plant", saved, "--json")
        assert (plant["sample_period"], found["transitions"]) == (PERIOD, 699)
        assert any(f"{entry} splits the log" in warning for warning in found["warnings"])
    assert "the choices are" in refusal("certify", log, "--plant", saved, "--run-column=Wrist")


def frame(milliseconds, api, device, data):
    return struct.pack("<IH", milliseconds, api << 6 | device) + data.ljust(8, b"\0")


def test_urcl(log):
    file = wpiutil.DataLogWriter(str(log))
    status = struct.pack("<Q", (-16384 & 0xFFFF) | 1638 << 16 | 273 << 28 | 31 << 40)
    frames = frame(1500, 46 << 4, 5, status) + frame(
        1502, 46 << 4 | 2, 5, struct.pack("<2f", 60, 2)
    )
    for name, kind, data in [
        ("Periodic", "periodic", frames),
        ("Aliases", "aliases", b'{"5":"Arm"}'),
    ]:
        wpilog.RawLogEntry(file, f"NT:/URCL/Raw/{name}", "", f"URCLr3_{kind}").append(
            data, 2 * 10**6
        )
    old = frame(1000, 6 << 4 | 1, 3, struct.pack("<fI", 90, 40 | 1536 << 8 | 64 << 20))
    old += frame(1001, 6 << 4, 3, struct.pack("<h", 32767))
    wpilog.RawLogEntry(file, "Old/Raw/Periodic", "", "URCLr2_periodic").append(old, 2 * 10**6)
    file.flush(), file.stop()
    expected = {
        "Arm/AppliedOutput": (1.5, -0.505),
        "Arm/InputVoltage": (1.5, 12),
        "Arm/AppliedOutputVoltage": (1.5, -6.06),
        "Arm/CurrentOutput": (1.5, 10),
        "Arm/PrimaryEncoderVelocity": (1.502, 60),
        "Arm/PrimaryEncoderPosition": (1.502, 2),
        "SparkMax-3/MotorVelocityRPM": (1, 90),
        "SparkMax-3/MotorCurrentAmps": (1, 2),
        "SparkMax-3/AppliedOutputVoltage": (1.001, 12),
    }
    read = [(*it["times"], *it["values"]) for it in answer("inspect", "--samples", log, *expected)]
    np.testing.assert_allclose(read, list(expected.values()), rtol=1e-4)


@pytest.mark.parametrize(
    ("kind", "row", "names"),
    [
        ("Arm", [7, 1, 2], ["voltage", "position", "velocity"]),
        (
            "Drivetrain",
            [9, 7, 9, 1, 9, 2, 9, 9],
            ["right_voltage", "right_position", "right_velocity"],
        ),
        ("Elevator", [9, 9, 7, 9, 1, 9, 2, 9, 9], ["voltage", "position", "velocity"]),
    ],
)
def test_sysids_json_is_in_its_own_units(kind, row, names, log):
    tests = ["fast-backward", "fast-forward", "slow-backward", "slow-forward"]
    saved = {test: [[40 - 10 * k + t, *row] for t in (0, 1)] for k, test in enumerate(tests)}
    log.write_text(json.dumps(saved | {"test": kind, "units": "Degrees", "unitsPerRotation": 360}))
    read = answer("inspect", "--samples", log, *names)
    assert [trace["values"] for trace in read] == [[7] * 8, [360] * 8, [720] * 8]
    assert read[1]["unit"] == "degrees" and read[1]["times"] == [10, 11, 20, 21, 30, 31, 40, 41]
