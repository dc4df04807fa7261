"""One experiment, saved by each format's own library."""

import json
import struct

import numpy as np
import openpyxl
import pyulog
import scipy.io
import wpiutil
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from mcap_ros2.writer import Writer as Ros2Writer
from wpiutil import log as wpilog

PERIOD = 0.02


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


#: Each writer, with what its file calls the speed.
WRITERS = {
    csv: "speed",
    xlsx: "speed",
    mat: "speed",
    mat_of_structures: "log.sensor.speed",
    ulog: "wheel.speed",
    wpi: "/drive/speed",
    ros2: "/wheel.speed[0]",
    ros2_in_lz4: "/wheel.speed[0]",
    mcap_of_json: "motor.speed",
}
