"""ROS 2 bags: joints and frames by name, the two clocks, and the files that a bag comes in."""

import json
import shutil
import sqlite3

import numpy as np
import pytest
import writers
from mcap.writer import Writer as McapWriter
from rosbags.rosbag2 import StoragePlugin
from test_formats import answer, assert_reads, refusal, run
from writers import PERIOD, TYPES, bag, experiment, header, joint_state, message

SHOULDER = "/joint_states.velocity[shoulder]", "/joint_states.effort[shoulder]"


def result(folder, logs, sources=SHOULDER, *flags):
    plant = {"sample_period": PERIOD, "method": "statistical"}
    plant["states"] = [{"name": "speed", "quantizer": {"step": 0.25}}]
    plant["inputs"] = [{"name": "volts", "quantizer": "exact"}]
    plant["sources"] = dict(zip(("speed", "volts"), sources, strict=True))
    (file := folder / "plant.json").write_text(json.dumps(plant))
    return answer("certify", *logs, "--plant", file, "--json", *flags)


@pytest.fixture
def plain(tmp_path):
    """The model of the experiment as a table."""
    writers.csv(tmp_path / "plain.csv", *experiment())
    return result(tmp_path, [tmp_path / "plain.csv"], ("speed", "volts"))["model"]


def arm(orders, logged=lambda time: time, seed=0):
    """The shoulder is the experiment's motor. `orders` gives each message's names."""
    for k, (time, speed, volts) in enumerate(zip(*experiment(seed=seed), strict=True)):
        joints = {"shoulder": (speed, volts), "wrist": (speed / 4, volts)}
        own = {name: joints[name] for name in orders(k)}
        yield "/joint_states", logged(time), joint_state(time, own)


def in_order(_):
    return ["shoulder", "wrist"]


def swapped_later(k):
    return in_order(k)[:: 1 if k < 700 else -1]


@pytest.mark.parametrize("storage", [StoragePlugin.MCAP, StoragePlugin.SQLITE3])
def test_a_split_bag_is_one_log_and_a_joint_is_its_name(storage, tmp_path, plain):
    messages, folder = list(arm(swapped_later)), tmp_path / "bag"
    folder.mkdir()
    for piece in range(15):
        file = bag(tmp_path / f"piece{piece}", messages[100 * piece :][:100], storage)
        file.rename(folder / f"bag_{piece}{file.suffix}")
    shutil.copy(tmp_path / "piece0" / "metadata.yaml", folder)
    archive = shutil.make_archive(tmp_path / "zipped", "zip", tmp_path, "bag")
    for log in (folder, folder / "metadata.yaml", archive):
        found = result(tmp_path, [log])
        assert (found["transitions"], found["model"]) == (1499, plain)
    listed = [signal["name"] for signal in answer("inspect", folder, "--json")["signals"]]
    assert SHOULDER[0] in listed and not any("[0]" in name for name in listed)


def test_a_place_keeps_its_meaning_and_is_warned_of(tmp_path):
    places = "/joint_states.velocity[0]", "/joint_states.effort[0]"
    mixed = bag(tmp_path / "mixed", arm(swapped_later))
    found = result(tmp_path, [mixed], places)
    assert found["transitions"] == 699
    assert any("velocity[wrist] in others" in warning for warning in found["warnings"])
    other = answer("inspect", "--samples", mixed, "/joint_states:wrist.velocity[1]")
    np.testing.assert_array_equal(other[0]["values"], experiment()[1][700:])

    first = bag(tmp_path / "first", arm(in_order))
    second = bag(tmp_path / "second", arm(lambda k: in_order(k)[::-1], seed=1))
    plant = answer("init", first, f"--states=y={places[0]}", f"--inputs=u={places[1]}")
    assert tuple(plant["sources"][name] for name in "yu") == SHOULDER
    done = run("certify", first, second, "--plant", tmp_path / "plant.json", "--json")
    assert "The logs differ in what speed is" in json.loads(done.stdout)["warnings"][0]


def test_a_joint_that_is_called_by_a_number_is_not_taken_for_a_place(tmp_path):
    joints = joint_state(1, {"1": (5, 0), "0": (7, 0)})
    log = bag(tmp_path / "bag", [("/j", 1, joints)])
    read = answer("inspect", "--samples", log, "/j.velocity[0]", "/j.velocity['0']")
    assert [trace["values"] for trace in read] == [[5], [7]]


def test_json_joints_go_by_name_too(tmp_path):
    with open(log := tmp_path / "log", "wb") as file:
        writer = McapWriter(file)
        writer.start()
        channel = writer.register_channel("j", "json", 0)
        for time, names in enumerate(["ab", "ba"]):
            data = json.dumps({"position": [1, 2], "name": list(names)}).encode()
            writer.add_message(channel, time * 10**9, data, 0)
        writer.finish()
    assert_reads(log, {"j.position[a]": ([0, 1], [1, 2]), "j.position[b]": ([0, 1], [2, 1])})


def test_each_frame_of_tf_is_a_signal(tmp_path):
    def transform(time, child, x):
        moved = message("geometry_msgs/Vector3", x, 0.0, 0.0)
        turned = message("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0)
        own = message("geometry_msgs/Transform", moved, turned)
        return message("geometry_msgs/TransformStamped", header(time), child, own)

    children = [["base"], ["wheel", "base"], ["wheel"], ["base"]]
    messages = [
        ("/tf", k, message("tf2_msgs/TFMessage", [transform(k, c, k + len(c)) for c in own]))
        for k, own in enumerate(children)
    ]
    names = [f"/tf.transforms[{child}].transform.translation.x" for child in ("base", "wheel")]
    read = answer("inspect", "--samples", bag(tmp_path / "bag", messages), *names)
    assert [(trace["times"], trace["values"]) for trace in read] == [
        ([0, 1, 3], [4, 5, 7]),
        ([1, 2], [6, 7]),
    ]


def test_stamps_are_the_clock_where_logging_jitters(tmp_path, plain):
    rng = np.random.default_rng(0)
    log = bag(tmp_path / "bag", arm(in_order, lambda time: time + rng.uniform(0.001, 0.019)))
    found = result(tmp_path, [log])
    assert found["model"] == plain and "jitter on /joint_states" in found["warnings"][0]
    [logged] = answer("inspect", "--samples", "--time-column=log_time", log, SHOULDER[0])
    assert np.diff(logged["times"]).std() > 0.005


@pytest.mark.parametrize("speed", [0.4, 3])
def test_a_simulators_stamps_are_the_clock_for_every_topic(speed, tmp_path, plain):
    rng, messages, logged = np.random.default_rng(0), [], 0.0
    for (topic, _, state), volts in zip(arm(in_order), experiment()[2], strict=True):
        logged += PERIOD / speed * rng.uniform(0.8, 1.2)
        command = message("std_msgs/Float64", volts)
        messages += [(topic, logged, state), ("/volts", logged + 5e-5, command)]
    log, sources = bag(tmp_path / "bag", messages), (SHOULDER[0], "/volts.data")
    for flags in ([], ["--time-column=header.stamp"]):
        assert result(tmp_path, [log], sources, *flags)["model"] == plain


def test_asked_for_stamps_leave_out_the_latency(tmp_path):
    log = bag(tmp_path / "bag", arm(in_order, lambda time: time + 0.5))
    [trace] = answer("inspect", "--samples", "--time-column=header.stamp", log, SHOULDER[0])
    np.testing.assert_allclose(trace["times"], experiment()[0] - 1, atol=1e-9)
    unstamped = bag(tmp_path / "bare", [("/v", 0, message("std_msgs/Float64", 1.0))])
    assert "no topic has a header.stamp" in refusal(
        "inspect", unstamped, "--time-column=header.stamp"
    )


def filled(kind, counter):
    """A message of this type in which every number differs."""

    def value(sort, detail):
        if sort.name == "NAME":
            return filled(detail, counter)
        if sort.name == "BASE":
            return "" if detail[0] == "string" else next(counter) % 100
        entries = [value(*detail[0]) for _ in range(detail[1] or 2)]
        (inner, own), is_numbers = detail[0], isinstance(entries[0], int)
        return np.array(entries, own[0]) if inner.name == "BASE" and is_numbers else entries

    return TYPES.types[kind](*(value(*about) for _, about in TYPES.fielddefs[kind][1]))


def test_a_bag_with_no_definitions_has_the_standard_ones(tmp_path):
    text = (writers.SOURCE / "logs/formats/bag/standard.msg").read_text()
    kinds = [line[5:].replace("/", "/msg/") for line in text.splitlines() if line[:4] == "MSG:"]
    kinds, counter = [*kinds, "sensor_msgs/msg/BatteryState"], iter(range(10**6))
    messages = [(f"/{k}", 0, filled(kind, counter)) for k, kind in enumerate(kinds)]
    log = bag(tmp_path / "bag", messages, StoragePlugin.SQLITE3)
    defined = answer("inspect", log, "--json")["signals"]
    with sqlite3.connect(log) as database:
        database.execute("DROP TABLE message_definitions")
    found, unknown = answer("inspect", log, "--json"), f"/{len(kinds) - 1}"
    expected = [signal for signal in defined if not signal["name"].startswith(f"{unknown}.")]
    assert len(expected) > 250 and found["signals"] == expected
    assert "ros2 bag convert" in found["skipped"][unknown]


def test_a_bag_cannot_bring_its_own_sql(tmp_path):
    with sqlite3.connect(log := tmp_path / "log") as database:
        database.execute("CREATE TABLE topics(id, name, type, serialization_format)")
        endless = "WITH RECURSIVE n(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM n) SELECT"
        database.execute(
            f"CREATE VIEW messages AS {endless} 1 topic_id, k timestamp, 0 data FROM n"
        )
    assert "no ROS 2 bag" in refusal("inspect", log)


def test_markers_do_not_crowd_out_the_signals(tmp_path, plain):
    marker = filled("visualization_msgs/msg/Marker", iter(range(10**6)))
    marker.points, marker.colors = marker.points * 30, marker.colors * 30
    markers = message("visualization_msgs/MarkerArray", [marker] * 60)
    drawn = [(f"/drawing{k}", 0.5, markers) for k in range(12)]
    log = bag(tmp_path / "bag", [*drawn, *arm(in_order)])
    assert result(tmp_path, [log])["model"] == plain
    listed = answer("inspect", log, "joint", "--json")
    assert "too many" in listed["skipped"]["/drawing0"]
