"""The C export as Cortex-M4 code, in an emulator, on the fan of the README and on an arm."""

import math
import runpy
import struct
import subprocess

import pytest
from conftest import ROOT
from unicorn import UC_ARCH_ARM, UC_HOOK_CODE, UC_MODE_THUMB, Uc, arm_const

FLASH, RAM, RETURN = 0x10000, 0x40000, 0x8000
PROGRAM = """
#define QC_MAX_STATES 2
#define QC_MAX_INPUTS 1
#define QC_MAX_FILTER_STATES 16
#define QC_MAX_FOLLOWING 256
#define QC_MAX_FEEDFORWARD {feedforward}
#include "controller.h"
/* The certificate comes in through a pointer, as one that was parsed would. */
typedef struct { float start, setpoint, reading, command; int alarm; qc_loop loop; } shared;
const qc_certificate *volatile const certificate = &plant_certificate;
const int bytes_of_state = sizeof(qc_loop);
void step(shared *s) {
    const qc_certificate *c = certificate;
    if (s->start) qc_reset(c, &s->loop), qc_start(c, &s->loop, &s->reading, &s->command);
    s->loop.setpoint[0] = s->setpoint;
    qc_control(c, &s->loop, &s->reading, &s->command);
    s->alarm = qc_violated(c, &s->loop);
}
"""
BUILD = f"""arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -Os
    -ffreestanding -nostdlib -Wl,-Ttext={FLASH:#x},-e,step,--section-start=.data={FLASH + 0x4000:#x}
    main.c -o main"""


class Processor:
    def __init__(self, folder, feedforward=0):
        def tool(*command):
            return subprocess.check_output(command, cwd=folder, text=True)

        (folder / "main.c").write_text(PROGRAM.replace("{feedforward}", str(feedforward)))
        tool(*BUILD.split())
        tool("arm-none-eabi-objcopy", "-O", "binary", "main", "main.bin")
        symbols = [line.split() for line in tool("arm-none-eabi-nm", "-S", "main").splitlines()]
        self.symbols = {s[3]: (int(s[0], 16), int(s[1], 16), s[2]) for s in symbols if len(s) == 4}
        listing = [s.split("\t") for s in tool("arm-none-eabi-objdump", "-d", "main").splitlines()]
        self.names = {int(s[0].strip(" :"), 16): s[2] for s in listing if len(s) > 2}
        self.cpu, self.run = Uc(UC_ARCH_ARM, UC_MODE_THUMB), []
        self.cpu.mem_map(0, 2 * RAM)
        self.cpu.mem_write(FLASH, (folder / "main.bin").read_bytes())
        self.cpu.reg_write(arm_const.UC_ARM_REG_C1_C0_2, 0xF << 20)
        self.cpu.reg_write(arm_const.UC_ARM_REG_FPEXC, 1 << 30)
        self.cpu.hook_add(UC_HOOK_CODE, lambda _, at, *__: self.run.append(self.names[at]))

    def step(self, start, setpoint, reading, command=50):
        """The command and the alarm; `run` is then the instructions that it took."""
        self.run.clear()
        self.cpu.mem_write(RAM, struct.pack("4f", start, setpoint, reading, command))
        for name, value in (("R0", RAM), ("SP", 2 * RAM), ("LR", RETURN + 1)):
            self.cpu.reg_write(getattr(arm_const, f"UC_ARM_REG_{name}"), value)
        self.cpu.emu_start(self.symbols["step"][0] + 1, RETURN)
        return struct.unpack("fi", self.cpu.mem_read(RAM + 12, 8))


def test_it_takes_the_course_of_the_python_export(quantcert, tmp_path):
    quantcert("simulate", "fan", "--out=.")
    quantcert("init", "log.csv", "--follow=speed", "--limits=duty=0:100", "--force", "-oplant.json")
    quantcert("certify", "log.csv", "--plant=plant.json", "-ocertificate.json")
    for export in ("controller.h", "controller.py"):
        quantcert("export", "certificate.json", "-o", export)
    processor, fan = Processor(tmp_path), runpy.run_path(ROOT / "examples/fan.py")["Fan"]()
    python, longest = runpy.run_path(tmp_path / "controller.py")["Controller"](), []
    for t, setpoint in enumerate([1500] * 20 + [2000] * 100 + [9000] * 100 + [1000] * 100):
        reading = fan.read()
        command, alarm = processor.step(t == 0, setpoint, reading)
        if t == 0:
            python.start([reading], [50])
        else:
            longest = max(longest, processor.run.copy(), key=len)
        python.setpoint[0] = setpoint
        assert command == pytest.approx(python.step([reading])[0], abs=0.01) and not alarm
        fan.apply(command)
    assert reading == pytest.approx(1000, abs=20)
    report(processor, longest)


def test_an_arm_takes_the_course_of_the_python_export(quantcert, tmp_path):
    quantcert("simulate", "arm", "--out=.")
    quantcert("certify", "log.csv", "--plant=plant.json", "-ocertificate.json")
    for export in ("controller.h", "controller.py"):
        quantcert("export", "certificate.json", "-o", export)
    processor = Processor(tmp_path, feedforward=64)
    python, longest = runpy.run_path(tmp_path / "controller.py")["Controller"](), []
    angle = speed = 0.0
    python.start([angle], [0.9])
    for t, setpoint in enumerate([0] * 20 + [1.8] * 100 + [-0.3] * 100):
        command, alarm = processor.step(t == 0, setpoint, angle, 0.9)
        longest = max(longest, processor.run.copy() if t else [], key=len)
        python.setpoint[0] = setpoint
        assert command == pytest.approx(python.step([angle])[0], abs=0.01) and not alarm
        for _ in range(100):
            load = 0.3 * math.tanh(speed / 0.002) + 2 * speed + 0.9 * math.cos(angle)
            speed += 2e-4 * (command - load) / 0.15
            angle += 2e-4 * speed
    assert angle == pytest.approx(-0.3, abs=0.02)
    report(processor, longest)


def report(processor, longest):
    arithmetic = ("vadd", "vsub", "vmul", "vnmul", "vfm", "vfnm", "vml", "vdiv")
    code = sum(size for _, size, kind in processor.symbols.values() if kind in "Tt")
    [state] = struct.unpack("i", processor.cpu.mem_read(processor.symbols["bytes_of_state"][0], 4))
    print(
        f"{code} bytes of code, {processor.symbols['plant_certificate'][1]} of constants and",
        f"{state} of state; {len(longest)} instructions a step, of which",
        f"{sum(name.startswith(arithmetic) for name in longest)} are float arithmetic",
    )
