"""One experiment, saved by each format's own library."""

import json
import shutil
import struct
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pyulog
import scipy.io
import wpiutil
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from mcap_ros2.writer import Writer as Ros2Writer
from pyulog.ulog2csv import convert_ulog2csv
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore
from wpiutil import log as wpilog

PERIOD = 0.02
SOURCE = Path(__file__).parents[2] / "src"
TYPES = get_typestore(Stores.ROS2_HUMBLE)


def experiment(samples=1500, seed=0):
    """Times, speeds and volts of a motor with two lags. Each value is a float32 too."""
    rng = np.random.default_rng(seed)
    volts = np.repeat(np.round(rng.uniform(-6, 6, samples // 5 + 1) * 64) / 64, 5)[:samples]
    current, speed, speeds = 0.0, 0.0, []
    for u in volts:
        speeds.append(np.round((speed + rng.normal(0, 0.3)) * 4) / 4)
        current, speed = 0.6 * current + 0.4 * u, 0.95 * speed + 1.5 * current + rng.normal(0, 0.1)
    return np.round(1 + np.arange(samples) * PERIOD, 6), np.array(speeds), volts


def csv(path, times, speeds, volts):
    table = np.column_stack([times, speeds, volts])
    np.savetxt(path, table, "%.10g", ",", header="time,speed,volts", comments="")


def xlsx(path, times, speeds, volts):
    book = openpyxl.Workbook()
    book.active.append(["Bench test", "motor 2"])
    sheet = book.create_sheet("Data")
    for row in [["Run of Tuesday"], [], [None, "time (s)", "speed", "volts", "remark"]]:
        sheet.append(row)
    for row in zip(times, speeds, volts, strict=True):
        sheet.append([None, *row])
    book.save(path)


def mat(path, times, speeds, volts):
    variables = {
        "t": times,
        "speed": speeds[:, None],
        "volts": volts.astype("f4"),
        "about": "motor",
    }
    scipy.io.savemat(path, variables | {"gains": np.eye(3), "cell": np.array([1, "a"], object)})


def mat_of_structures(path, times, speeds, volts):
    parts = {"sensor": {"time": times, "speed": speeds}, "drive": {"time": times, "volts": volts}}
    scipy.io.savemat(path, {"log": parts}, do_compression=True)


def ulog_message(kind, body):
    return struct.pack("<HB", len(body), ord(kind)) + body


def ulog_head(formats, topics):
    """`topics` are (instance, name), and are numbered from 0."""
    head = b"ULog\x01\x12\x35\x01" + struct.pack("<Q", 0) + ulog_message("B", bytes(40))
    head += b"".join(ulog_message("F", text.encode()) for text in formats)
    for number, (instance, name) in enumerate(topics):
        head += ulog_message("A", struct.pack("<BH", instance, number) + name.encode())
    return head


def ulog(path, times, speeds, volts):
    """pyulog only writes what it has read, so this is packed by hand and then passed through it."""
    formats = [
        "pair:int16_t a;uint8_t[2] _padding0;",
        "wheel:uint64_t timestamp;pair[2] raw;float speed;bool ok;uint8_t[3] _padding0;",
        "drive:uint64_t timestamp;double volts;int8_t[2] mode;",
    ]
    data = ulog_head(formats, [(0, "wheel"), (0, "drive")])
    for k, (time, speed, u) in enumerate(zip(times, speeds, volts, strict=True)):
        stamp = round(time * 1e6)
        data += ulog_message("D", struct.pack("<HQh2xh2xf?", 0, stamp, k, -k, speed, k % 2))
        data += ulog_message("D", struct.pack("<HQdbb", 1, stamp + 150, u, -1, k % 100))
    path.write_bytes(data)
    pyulog.ULog(str(path)).write_ulog(str(path))


def wpi(path, times, speeds, volts):
    """The volts are logged on change."""
    log = wpiutil.DataLogWriter(str(path))
    speed, drive = (
        wpilog.DoubleLogEntry(log, "/drive/speed"),
        wpilog.FloatLogEntry(log, "/drive/volts"),
    )
    counts, flag = (
        wpilog.IntegerArrayLogEntry(log, "counts"),
        wpilog.BooleanLogEntry(log, "enabled"),
    )
    for k, (time, y, u) in enumerate(zip(times, speeds, volts, strict=True)):
        stamp = round(time * 1e6)
        speed.append(y, stamp), drive.update(u, stamp + 40)
        counts.append([k, -k], stamp), flag.append(k % 7 == 0, stamp)
    log.flush(), log.stop()


WHEEL = """std_msgs/Header header
uint8 MODE_FAST=2 # a constant
string[] name
float64[] speed
int16[3] raw
bool ok
geometry_msgs/Vector3[<=4] forces
================================================================================
MSG: std_msgs/Header
builtin_interfaces/Time stamp
string frame_id
================================================================================
MSG: geometry_msgs/Vector3
float64 x 0
float64 y
float64 z
"""
DATE = 1_790_000_000 * 10**9


def ros2(path, times, speeds, volts, compression=CompressionType.ZSTD):
    with open(path, "wb") as file:
        writer = Ros2Writer(file, chunk_size=20_000, compression=compression)
        wheel = writer.register_msgdef("bench/msg/Wheel", WHEEL)
        number = writer.register_msgdef("std_msgs/msg/Float32", "float32 data")
        for k, (time, y, u) in enumerate(zip(times, speeds, volts, strict=True)):
            stamp = DATE + round(time * 1e9)
            header = {"stamp": {"sec": k, "nanosec": 5}, "frame_id": "x" * (k % 5)}
            message = {"header": header, "name": ["left"], "speed": [y], "raw": [k, -k, 3]}
            message |= {"ok": k % 2 == 0, "forces": [{"x": 0.1 * k, "y": -1.0, "z": 0.0}] * (k % 3)}
            writer.write_message("/wheel", wheel, message, stamp)
            writer.write_message("/drive/volts", number, {"data": u}, stamp + 90_000)
        writer.finish()


def ros2_in_lz4(path, *experiment):
    ros2(path, *experiment, CompressionType.LZ4)


def mcap_of_json(path, times, speeds, volts):
    with open(path, "wb") as file:
        writer = McapWriter(file, compression=CompressionType.NONE)
        writer.start()
        channel = writer.register_channel("motor", "json", 0)
        for time, y, u in zip(times, speeds, volts, strict=True):
            data = json.dumps({"speed": y, "drive": {"volts": u, "mode": "run"}, "spare": np.nan})
            writer.add_message(channel, round(time * 1e9), data.encode(), 0)
        writer.finish()


def message(kind, *fields):
    return TYPES.types[kind.replace("/", "/msg/")](*fields)


def header(time):
    stamp = message("builtin_interfaces/Time", *divmod(DATE + round(time * 1e9), 10**9))
    return message("std_msgs/Header", stamp, "")


def joint_state(time, joints):
    """Each joint has a speed and an effort."""
    speeds, efforts = np.array(list(joints.values()), float).T.copy()
    return message(
        "sensor_msgs/JointState", header(time), list(joints), speeds[:0], speeds, efforts
    )


def bag(folder, messages, storage=rosbag2.StoragePlugin.MCAP):
    """Each message comes with its topic and its time of logging. Returns the bag's one file."""
    with rosbag2.Writer(folder, version=9, storage_plugin=storage) as writer:
        topics = {}
        for topic, time, own in messages:
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, own.__msgtype__, typestore=TYPES)
            data = TYPES.serialize_cdr(own, own.__msgtype__)
            writer.write(topics[topic], DATE + round(time * 1e9), data)
    return next(file for file in folder.iterdir() if file.suffix != ".yaml")


def db3(path, times, speeds, volts):
    messages = []
    for time, y, u in zip(times, speeds, volts, strict=True):
        messages += [("/joints", time, joint_state(time, {"wheel": (y, 0)}))]
        messages += [("/volts", time + 1e-4, message("std_msgs/Float64", u))]
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(bag(Path(folder) / "bag", messages, rosbag2.StoragePlugin.SQLITE3), path)


def zip_of_ulog2csv(path, *experiment):
    with tempfile.TemporaryDirectory() as folder:
        ulog(source := Path(folder) / "flight_12.ulg", *experiment)
        convert_ulog2csv(str(source), None, None, ",", None, None)
        source.unlink()
        shutil.move(shutil.make_archive(f"{path}.all", "zip", folder), path)


def mat_of_version_4(path, times, speeds, volts):
    variables = {"tout": times, "speed": speeds, "volts": volts.astype("f4"), "about": "motor"}
    scipy.io.savemat(path, variables, appendmat=False, format="4")


def dataflash(path, times, speeds, volts):
    """pymavlink only reads, so this is packed by hand."""
    formats = {
        128: ("FMT", "BBnNZ", "BB4s16s64s", "Type,Length,Name,Format,Columns"),
        1: ("FMTU", "QBNN", "QB16s16s", "TimeUS,FmtType,UnitIds,MultIds"),
        2: ("WHL", "QBfcL", "QBfhi", "TimeUS,I,Spd,Tmp,Lat"),
        3: ("DRV", "Qdgb", "Qdeb", "TimeUS,volts,half,mode"),
        4: ("PARM", "QNf", "Q16sf", "TimeUS,Name,Value"),
    }

    def packed(kind, *fields):
        return bytes([0xA3, 0x95, kind]) + struct.pack(f"<{formats[kind][2]}", *fields)

    parts = []
    for kind, (name, letters, layout, labels) in formats.items():
        size = 3 + struct.calcsize(f"<{layout}")
        parts.append(packed(128, kind, size, name.encode(), letters.encode(), labels.encode()))
    for k, (time, y, u) in enumerate(zip(times, speeds, volts, strict=True)):
        stamp = round(time * 1e6)
        parts += [packed(2, stamp, 0, -y, k, -k), packed(2, stamp, 1, y, 2150, 473977420)]
        parts += [packed(3, stamp + 100, u, u / 8, -1)]
        if k == 3:
            parts += [packed(1, stamp, 2, b"s#---", b"F----"), packed(4, stamp, b"GAIN", 2)]
    path.write_bytes(b"".join(parts))


def sysid_json(path, times, speeds, volts):
    rows = np.column_stack([times, volts, np.cumsum(speeds), speeds]).tolist()
    saved = {"fast-backward": [], "fast-forward": [], "slow-backward": [], "slow-forward": rows}
    saved |= {"sysid": True, "test": "Simple", "units": "Rotations", "unitsPerRotation": 1.0}
    path.write_text(json.dumps(saved, indent=2))


def advantagekit(path, times, speeds, volts):
    log = wpiutil.DataLogWriter(str(path), "AdvantageKit")
    cycle = wpilog.IntegerLogEntry(log, "/Timestamp")
    speed, drive = (wpilog.DoubleLogEntry(log, f"/Drive/{name}") for name in ("Speed", "Volts"))
    for time, y, u in zip(times, speeds, volts, strict=True):
        stamp = round(time * 1e6)
        cycle.append(stamp, stamp), speed.update(y, stamp), drive.update(u, stamp)
    log.flush(), log.stop()


def arduino(path, times, speeds, volts):
    rows = zip(times, speeds, volts, strict=True)
    path.write_text("".join(f"millis:{1000 * t:.0f},speed:{y},volts:{u}\r\n" for t, y, u in rows))


def simulink(path, times, speeds, volts):
    slow = [f"{t},{u}" for t, u in zip(times[::5], volts[::5], strict=True)] + [","] * len(times)
    rows = (f"{t},{y},{rest}\n" for t, y, rest in zip(times, speeds, slow, strict=False))
    path.write_text("time,speed,time,volts\n" + "".join(rows))


#: Each writer, with what its file calls the speed.
WRITERS = {
    csv: "speed",
    xlsx: "speed",
    mat: "speed",
    mat_of_structures: "log.sensor.speed",
    ulog: "wheel.speed",
    wpi: "/drive/speed",
    ros2: "/wheel.speed[left]",
    ros2_in_lz4: "/wheel.speed[left]",
    mcap_of_json: "motor.speed",
    db3: "/joints.velocity[wheel]",
    zip_of_ulog2csv: "wheel.speed",
    mat_of_version_4: "speed",
    dataflash: "WHL[1].Spd",
    sysid_json: "velocity",
    advantagekit: "/Drive/Speed",
    arduino: "speed",
    simulink: "speed",
}
TEXT = (csv, arduino, simulink)


def command_in(write):
    return "voltage" if write is sysid_json else "volts"
