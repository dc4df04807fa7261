"""Writes small files for one reader to start from: seeds.py READER FOLDER."""

import struct
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "outside"))
import wpiutil
import writers
from wpiutil import log as wpilog

LINES = {
    "table": [
        "# rig\nrun,time (s),x [m],v,u\n1,0,0.1,2,3\n1,0.1,-0.2,1e0,\n2,0,0,0,0\n",
        'Zeit;x;v;u\r\n12:00:00,1;0,5;"1.234,5";1\r\n12:00:00,2;0,25;2;1\r\n',
        "x v u x_next v_next\n0 1 2 0.5 1\n",
        "".join(f"{20 * k}, {k % 3}, 0.{k}\n" for k in range(15)),
    ],
    "serial": [
        "".join(f"12:00:00.{k}00 -> x = {k} m, v:1,u:2\n" for k in range(5)),
        "".join(f"12:00:00.{k}00 -> {k}, 1\n" for k in range(5)),
        "ok T:20.1 /200.0 (12.0) @:127 W:?\n" * 4,
        "".join(f"\nStats 1.{k}: sysload=1 bed: x={k} v=1 u=2" for k in range(5)),
    ],
}


def entries(path, kinds):
    log = wpiutil.DataLogWriter(str(path))
    for name, kind, data in kinds:
        wpilog.RawLogEntry(log, name, "", kind).append(data, 10**6)
    log.flush(), log.stop()


def structs(path, *_):
    schemas = {"A": b"int16 a:4;bool b:1;B c[2];enum{x=1} int8 d", "B": b"float speed;char e[2]"}
    kinds = [(f"/.schema/struct:{name}", "structschema", text) for name, text in schemas.items()]
    entries(path, [*kinds, ("s", "struct:A[]", bytes(range(30)))])


def urcl(path, *_):
    frame = struct.pack("<IH8x", 1000, 6 << 10 | 2 << 6 | 3)
    first = struct.pack("<IIH6x", 1, 1, 0x98 << 6 | 3) + frame
    aliases = ("a", "URCLr3_aliases", b'{"3":"Arm"}')
    entries(path, [("u", "URCL", first), ("p", "URCLr3_periodic", frame), aliases])


def plain_ros2(path, *experiment):
    writers.ros2(path, *experiment, writers.CompressionType.NONE)


WRITERS = {
    "table": [writers.csv, writers.simulink],
    "serial": [writers.arduino],
    "xlsx": [writers.xlsx],
    "mat": [writers.mat, writers.mat_of_structures],
    "mat4": [writers.mat_of_version_4],
    "ulog": [writers.ulog],
    "dataflash": [writers.dataflash],
    "mcap": [plain_ros2, writers.mcap_of_json],
    "db3": [writers.db3],
    "folder": [writers.zip_of_ulog2csv],
    "wpilog": [writers.wpi, writers.advantagekit],
    "structs": [structs],
    "urcl": [urcl],
    "sysid": [writers.sysid_json],
}

if __name__ == "__main__":
    reader, folder = sys.argv[1], Path(sys.argv[2])
    if reader not in WRITERS:
        sys.exit(f"the readers are packed, {', '.join(WRITERS)}")
    for write in WRITERS[reader]:
        write(folder / f"{write.__name__}.seed", *writers.experiment(24))
    for index, text in enumerate(LINES.get(reader, [])):
        (folder / f"{index}.seed").write_text(text)
