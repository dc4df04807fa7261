"""Files that each format's own library wrote, against what that library reads."""

import json
import os
import random
import struct
import subprocess
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest
import pyulog
import requests
import scipy.io
import wpiutil
import writers
from conftest import BINARY
from mcap.reader import make_reader
from mcap.writer import Writer as McapWriter
from mcap_ros2.decoder import DecoderFactory
from pymavlink import DFReader
from wpiutil import log as wpilog
from writers import PERIOD, WRITERS, experiment

EACH_WRITER = pytest.mark.parametrize("write", WRITERS, ids=lambda write: write.__name__)


def run(*arguments):
    return subprocess.run([BINARY, *arguments], capture_output=True, text=True, check=False)


def answer(*arguments):
    done = run(*arguments)
    assert done.returncode == 0, done.stderr or done.stdout
    return json.loads(done.stdout)


def refusal(*arguments):
    done = run(*arguments)
    assert done.returncode == 2 and "panicked" not in done.stderr, done.stderr
    return done.stderr


def assert_reads(path, expected):
    """`expected` has every signal, with its times and values."""
    listed = answer("inspect", path, "--json")["signals"]
    assert {signal["name"] for signal in listed} == set(expected)
    for trace in answer("inspect", "--samples", "--", path, *expected):
        times, values = expected[trace["name"]]
        np.testing.assert_allclose(trace["times"], times, rtol=0, atol=1e-9)
        np.testing.assert_array_equal(np.array(trace["values"], float), np.array(values, float))


def gathered(samples):
    found = {}
    for name, time, value in samples:
        times, values = found.setdefault(name, ([], []))
        times.append(time), values.append(value)
    return found


def plant_for(write, folder):
    states = [{"name": "speed", "quantizer": {"step": 0.25}}]
    plant = {"sample_period": PERIOD, "method": "statistical", "states": states}
    plant |= {
        "inputs": [{"name": "volts", "quantizer": "exact"}],
        "sources": {"speed": WRITERS[write], "volts": writers.command_in(write)},
    }
    (folder / "plant.json").write_text(json.dumps(plant))
    return folder / "plant.json"


@pytest.fixture
def log(tmp_path):
    """With no extension, since formats are told apart by content."""
    return tmp_path / "log"


def test_ulog(log):
    writers.ulog(log, *experiment(200))
    expected = {
        f"{topic.name}.{field}": (topic.data["timestamp"] / 1e6, values)
        for topic in pyulog.ULog(str(log)).data_list
        for field, values in topic.data.items()
        if field != "timestamp" and "_padding" not in field
    }
    assert_reads(log, expected)


def test_wpilog(log):
    writers.wpi(log, *experiment(200))
    getters = {"double": "getDouble", "float": "getFloat", "boolean": "getBoolean"}
    entries, samples = {}, []
    for record in wpilog.DataLogReader(str(log)):
        if record.isStart():
            start = record.getStartData()
            entries[start.entry] = start.name, start.type
        elif not record.isControl():
            (name, kind), time = entries[record.getEntry()], record.getTimestamp() / 1e6
            if kind in getters:
                samples.append((name, time, getattr(record, getters[kind])()))
            else:
                samples += [
                    (f"{name}[{k}]", time, v) for k, v in enumerate(record.getIntegerArray())
                ]
    assert_reads(log, gathered(samples))


def test_json_in_mcap_keeps_names_that_look_like_nan(log):
    message = {"note": 'say "NaN\\', "isNaN": 1, "Infinity": 2, "spare": -np.inf}
    with open(log, "wb") as file:
        writer = McapWriter(file)
        writer.start()
        channel = writer.register_channel("motor", "json", 0)
        for time in (0, 10**9):
            writer.add_message(channel, time, json.dumps(message).encode(), 0)
        writer.finish()
    assert_reads(log, {"motor.isNaN": ([0, 1], [1, 1]), "motor.Infinity": ([0, 1], [2, 2])})


def numbers_in(name, value):
    if isinstance(value, list | tuple | np.ndarray):
        for index, item in enumerate(value):
            yield from numbers_in(f"{name}[{index}]", item)
    elif hasattr(value, "__slots__"):
        for field in value.__slots__:
            yield from numbers_in(f"{name}.{field}", getattr(value, field))
    elif not isinstance(value, str):
        yield name, value


@pytest.mark.parametrize("write", [writers.ros2, writers.ros2_in_lz4])
def test_ros2(write, log):
    write(log, *experiment(400))
    with open(log, "rb") as file:
        messages = list(
            make_reader(file, decoder_factories=[DecoderFactory()]).iter_decoded_messages()
        )
    start = messages[0].message.log_time
    samples = [
        (name.replace("speed[0]", "speed[left]"), (message.log_time - start) / 1e9, value)
        for _, channel, message, decoded in messages
        for name, value in numbers_in(channel.topic, decoded)
    ]
    assert_reads(log, gathered(samples))


@pytest.mark.parametrize("compressed", [False, True])
def test_mat(compressed, log):
    rng, times = np.random.default_rng(0), np.arange(50) / 8
    arrays = {
        kind: rng.integers(0, 100, 50).astype(kind) for kind in ["i1", "u2", "i4", "u8", "f4"]
    }
    arrays |= {
        "flag": times > 3,
        "tall": rng.normal(size=(50, 2)),
        "wide": rng.normal(size=(3, 50)),
    }
    scipy.io.savemat(log, arrays | {"tout": times}, appendmat=False, do_compression=compressed)
    read = scipy.io.loadmat(log, appendmat=False, squeeze_me=True)
    columns = {name: read[name] for name in arrays if read[name].ndim == 1}
    columns |= {f"tall[{k}]": column for k, column in enumerate(read["tall"].T)}
    columns |= {f"wide[{k}]": row for k, row in enumerate(read["wide"])}
    assert_reads(log, {name: (times, values) for name, values in columns.items()})


def test_xlsx(tmp_path):
    times, speeds, volts = experiment(100)
    writers.xlsx(log := tmp_path / "log.xlsx", times, speeds / 3e7, volts * np.pi)
    rows = openpyxl.load_workbook(log)["Data"].iter_rows(
        min_row=4, min_col=2, max_col=4, values_only=True
    )
    times, speeds, volts = zip(*rows, strict=True)
    assert_reads(log, {"speed": (times, speeds), "volts": (times, volts)})


@EACH_WRITER
def test_one_experiment_gives_one_model_and_one_draft(write, log, tmp_path):
    models, drafts = [], []
    for each in (writers.csv, write):
        with open(log, "wb"):
            each(log, *experiment())
        found = answer("certify", log, "--plant", plant_for(each, tmp_path), "--json")
        models.append([found["transitions"], found["model"], found["certificate"]["K"]])
        roles = f"--states=y={WRITERS[each]}", f"--inputs=u={writers.command_in(each)}"
        drafts.append(answer("init", log, *roles))
    assert models[0] == models[1] and models[0][0] == 1499
    drafts[1]["states"][0].pop("unit", None)
    for key in ("sample_period", "method", "states"):
        assert drafts[0][key] == drafts[1][key]
    assert drafts[1]["sources"]["y"] == WRITERS[write]


@EACH_WRITER
def test_the_route_takes_each_format_and_a_stretch_of_it(write, log, tmp_path, server):
    write(log, *experiment(300))
    url, token = f"{server.url}/v1/plants/motor", {"Authorization": f"Bearer {server.token}"}
    requests.put(url, plant_for(write, tmp_path).read_bytes(), headers=token).raise_for_status()
    kind = {"Content-Type": "text/csv" if write in writers.TEXT else "application/octet-stream"}
    reply = requests.post(
        f"{url}/batches?from=1.99&to=3.01", log.read_bytes(), headers=token | kind
    )
    assert (reply.status_code, reply.json().get("transitions")) == (201, 50), reply.text


@EACH_WRITER
def test_damage_never_panics(write, log, tmp_path):
    write(log, *experiment(60))
    whole, plant, rng = log.read_bytes(), plant_for(write, tmp_path), random.Random(0)
    for _ in range(int(os.environ.get("DAMAGED_FILES", "60"))):
        data = bytearray(whole[: rng.choice([len(whole), rng.randrange(len(whole))])] or b"x")
        for _ in range(rng.randrange(4)):
            at = rng.randrange(min(len(data), rng.choice([600, len(data)])))
            data[at : at + 1] = rng.choice([b"\0", b"\xff", b"\xff" * 4, rng.randbytes(1), b""])
        log.write_bytes(data)
        for done in (run("inspect", log), run("certify", log, "--plant", plant)):
            assert done.returncode in (0, 1, 2) and "panicked" not in done.stderr, done.stderr


@pytest.mark.parametrize(
    "write",
    [writers.csv, writers.dataflash, writers.ulog, writers.wpi, writers.ros2, writers.mcap_of_json],
)
@pytest.mark.parametrize("padding", [b"", bytes(4096)], ids=["cut", "padded"])
def test_a_log_that_lost_power_gives_what_it_holds(write, padding, log, tmp_path):
    write(log, *experiment())
    data = log.read_bytes()
    end = data.index(b"\n", len(data) * 2 // 3) + 3
    log.write_bytes(data[:end] + padding)
    found = answer("certify", log, "--plant", plant_for(write, tmp_path), "--json")
    assert 800 < found["transitions"] < 1200
    assert any("cut short" in warning for warning in found["warnings"]), found["warnings"]


def test_sysid_tests_are_runs(log):
    times, speeds, volts = experiment()
    file = wpiutil.DataLogWriter(str(log))
    state = wpilog.StringLogEntry(file, "sysid-test-state-arm")
    speed = wpilog.DoubleLogEntry(file, "velocity-motor-arm", "Radian per Second")
    drive = wpilog.DoubleLogEntry(file, "voltage-motor-arm", "Volt")
    tests = ["quasistatic-forward", "dynamic-forward", "dynamic-reverse"]
    for k, stamp in enumerate(np.rint(times * 1e6).astype(int)):
        is_testing = k % 500 < 400
        state.append(tests[k // 500] if is_testing else "none", stamp)
        speed.append(speeds[k] if is_testing else 1e3, stamp), drive.append(volts[k], stamp)
    file.flush(), file.stop()
    assert [test["name"] for test in answer("inspect", log, "--json")["tests"]] == tests
    (plant := log.with_suffix(".json")).write_text(json.dumps(answer("init", log)))
    found = answer("certify", log, "--plant", plant, "--json")
    assert found["transitions"] == 3 * 399 and found["certificate"]["inputs"] == [
        "voltage-motor-arm"
    ]


def test_sysid_tests_with_no_samples_in_them_are_refused(log):
    file = wpiutil.DataLogWriter(str(log))
    speed, drive = wpilog.DoubleLogEntry(file, "speed"), wpilog.DoubleLogEntry(file, "volts")
    for k in range(1, 100):
        speed.append(k, k * 20_000), drive.append(k % 3, k * 20_000)
    wpilog.StringLogEntry(file, "state").append("dynamic-forward", 10**7)
    file.flush(), file.stop()
    assert "no values" in refusal("init", log, "--method=auto")


def test_a_wrong_name_gets_the_near_ones_and_a_foreign_file_the_way_to_save_it(log):
    fields = "uint64_t timestamp;float[3] xyz;float[30] noise;"
    head = writers.ulog_head(
        [f"vehicle_angular_velocity:{fields}"], [(0, "vehicle_angular_velocity")]
    )
    log.write_bytes(head + writers.ulog_message("D", bytes(142)))
    said = refusal("init", log, "--states=vehicle_angular_rate.xyz[0]", "--inputs=noise[1]")
    assert "the nearest are vehicle_angular_velocity.xyz[0]," in said
    assert "name the states and the inputs" in refusal("init", log)
    log.write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF")
    assert "'-v7'" in refusal("inspect", log)


def test_bombs_are_refused(log):
    zeros = bytes(1 << 20)
    with (
        zipfile.ZipFile(log, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("xl/a.xml", "w") as part,
    ):
        for _ in range(200):
            part.write(zeros)
    assert "unpacks to more than 32 MiB" in refusal("inspect", log)
    packed = zlib.compress(zeros * 200)
    head = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\x01IM"
    log.write_bytes(head + struct.pack("<II", 15, len(packed)) + packed)
    assert "unpacks to more than 32 MiB" in refusal("inspect", log)
    with open(log, "wb") as file:
        writer = McapWriter(file)
        writer.start()
        channel = writer.register_channel("bomb", "json", 0)
        for time in range(200):
            writer.add_message(channel, time, zeros, time)
        writer.finish()
    assert "unpacks to more than 32 MiB" in refusal("inspect", log)
    log.write_bytes(
        writers.ulog_head(["a:uint64_t timestamp;b[60000] x;", "b:c[60000] x;", "c:"], [(0, "a")])
    )
    assert "too many fields" in refusal("inspect", log)
    log.write_bytes(writers.ulog_head(["a:uint64_t timestamp;a x;"], [(0, "a")]))
    assert "no signals" in refusal("inspect", log)


def peak_megabytes(*arguments):
    """Through a small shell, since a child's peak includes its parent's memory at the fork."""
    script = '"$@" > /dev/null & while grep VmHWM "/proc/$!/status"; do sleep 0.02; done; wait $!'
    done = subprocess.run(
        ["sh", "-c", script, "sh", BINARY, *arguments], capture_output=True, check=True
    )
    return int(done.stdout.split()[-2]) / 1000


def test_a_long_flight_is_read_as_a_stream(log, tmp_path):
    """LOG_MEGABYTES sets its size. The memory is stated for 1000."""
    megabytes = int(os.environ.get("LOG_MEGABYTES", "150"))
    formats = [
        "wheel:uint64_t timestamp;float speed;float volts;",
        "other:uint64_t timestamp;float[60] x;",
    ]
    samples = megabytes * 10**6 // (21 + 8 * 253)
    times, speeds, volts = experiment(samples)
    with open(log, "wb") as file:
        file.write(writers.ulog_head(formats, [(0, "wheel"), (0, "other")]))
        for time, speed, u in zip(np.rint(times * 1e6).astype(int), speeds, volts, strict=True):
            file.write(writers.ulog_message("D", struct.pack("<HQff", 0, time, speed, u)))
            file.write(writers.ulog_message("D", struct.pack("<HQ240x", 1, time)) * 8)
    plant = plant_for(writers.ulog, tmp_path)
    peaks = [peak_megabytes("inspect", log), peak_megabytes("certify", log, "--plant", plant)]
    print(f"{megabytes} MB, {samples} samples: inspect and certify peak at {peaks} MB")
    log.unlink()
    assert max(peaks) < min(200, megabytes / 2)


def test_one_stray_stamp_costs_one_sample(log, tmp_path):
    times, speeds, volts = experiment()
    data = writers.ulog_head(
        [
            f"{name}:uint64_t timestamp;float {field};"
            for name, field in [("wheel", "speed"), ("drive", "volts")]
        ],
        [(0, "wheel"), (0, "drive")],
    )
    for k, stamp in enumerate(np.rint(times * 1e6).astype(int)):
        data += writers.ulog_message(
            "D", struct.pack("<HQf", 0, {500: 0, 900: 10**12}.get(k, stamp), speeds[k])
        )
        data += writers.ulog_message("D", struct.pack("<HQf", 1, stamp, volts[k]))
    log.write_bytes(data)
    assert (
        answer("certify", log, "--plant", plant_for(writers.ulog, tmp_path), "--json")[
            "transitions"
        ]
        >= 1495
    )


def test_mat_variables_keep_their_own_clocks(log):
    times, speeds, volts = experiment(50)
    own = {"time_speed": times, "speed": speeds, "volts_time": times + 0.1, "volts": volts}
    scipy.io.savemat(log, own, appendmat=False)
    assert_reads(log, {"speed": (times, speeds), "volts": (times + 0.1, volts)})
    scipy.io.savemat(log, {"t1": times, "t2": times + 0.1, "speed": speeds}, appendmat=False)
    assert "its times may be t1 or t2" in refusal("inspect", log)


def test_two_publishers_of_joint_states_stay_apart(log):
    with open(log, "wb") as file:
        writer = writers.Ros2Writer(file)
        joints = writer.register_msgdef(
            "sensor_msgs/msg/JointState", "string[] name\nfloat64[] position"
        )
        for k, name in enumerate(["finger", "wheel", "wheel", "finger"]):
            writer.write_message(
                "/joint_states", joints, {"name": [name], "position": [k]}, k * 10**9
            )
        writer.finish()
    own = {"/joint_states.position[finger]": [0, 3], "/joint_states.position[wheel]": [1, 2]}
    assert_reads(log, {name: (values, values) for name, values in own.items()})
    places = "/joint_states.position[0]", "/joint_states:wheel.position[0]"
    assert [it["values"] for it in answer("inspect", "--samples", log, *places)] == [[0, 3], [1, 2]]


def test_dataflash(log):
    writers.dataflash(log, *experiment(200))
    samples, reader = [], DFReader.DFReader_binary(str(log))
    while message := reader.recv_match(type=["WHL", "DRV"]):
        fields = message.to_dict()
        topic, time = fields.pop("mavpackettype"), fields.pop("TimeUS") / 1e6
        topic += f"[{fields.pop('I')}]" if "I" in fields else ""
        samples += [(f"{topic}.{name}", time, round(value, 9)) for name, value in fields.items()]
    assert_reads(log, gathered(samples))
    assert list(answer("inspect", log, "--json")["skipped"]) == ["PARM"]


def test_ulog2csvs_files_are_one_log(tmp_path):
    writers.zip_of_ulog2csv(archive := tmp_path / "all", *experiment())
    zipfile.ZipFile(archive).extractall(folder := tmp_path / "csv")
    plant, files = plant_for(writers.ulog, tmp_path), sorted(folder.iterdir())
    for logs in ([folder], files):
        assert answer("certify", *logs, "--plant", plant, "--json")["transitions"] == 1499
        drafted = answer("init", *logs, "--states=wheel.speed", "--inputs=drive.volts")
        assert drafted["sample_period"] == PERIOD
    writers.csv(whole := tmp_path / "whole.csv", *experiment())
    said = refusal("certify", files[0], whole, "--plant", plant_for(writers.csv, tmp_path))
    assert "no column is named speed" in said


def test_a_ulog_that_tells_the_date_is_counted_from_its_start(log):
    times, speeds, volts = experiment(50)
    writers.ulog(log, times + 1_790_000_000, speeds, volts)
    [trace] = answer("inspect", "--samples", log, "wheel.speed")
    np.testing.assert_allclose(trace["times"], times - 1, atol=2e-6)


@EACH_WRITER
def test_a_clock_that_the_log_lacks_is_an_error(write, log):
    write(log, *experiment(50))
    assert "sundial" in refusal("inspect", log, "--time-column=sundial")


def test_an_object_in_a_mat_file_gets_the_commands_that_save_it(log):
    fields = np.zeros((1, 1), [("OutputData", object)])
    scipy.io.savemat(log, {"z": scipy.io.matlab.MatlabObject(fields, "iddata")}, appendmat=False)
    assert "y = z.OutputData; u = z.InputData;" in refusal("inspect", log)
