"""A simulated fan to try quantcert on. Its tachometer lags, is late and noisy; a draught loads it.

    python3 fan.py record signal.csv > log.csv
    python3 fan.py follow controller.py RPM

For hardware of your own, replace the class `Fan`.
"""

import csv
import math
import random
import runpy
import sys

PERIOD = 0.02
RESTING_DUTY = 50.0


class Fan:
    """About 30 rpm for each percent of duty."""

    def __init__(self) -> None:
        self._random = random.Random(0)
        self._speed = self._sensed = 30 * RESTING_DUTY
        self._load = 0.0
        self._on_their_way = [RESTING_DUTY] * 3

    def read(self) -> float:
        return 2.0 * round((self._sensed + self._random.gauss(0, 3)) / 2)

    def apply(self, duty: float) -> None:
        """Holds the duty for one period."""
        self._on_their_way.append(min(max(duty, 0.0), 100.0))
        self._load = 0.99 * self._load + self._random.gauss(0, 0.28)
        driven = 30 * (self._on_their_way.pop(0) + self._load)
        self._speed += (1 - math.exp(-PERIOD / 0.8)) * (driven - self._speed)
        self._sensed += (1 - math.exp(-PERIOD / 0.08)) * (self._speed - self._sensed)


def record(signal: str) -> None:
    fan = Fan()
    print("time (s),speed (rpm),duty (%)")
    with open(signal, newline="") as file:
        for row in csv.DictReader(file):
            print(f"{row['time (s)']},{fan.read()},{row['duty']}")
            fan.apply(float(row["duty"]))


def follow(export: str, speed: float) -> None:
    fan, controller = Fan(), runpy.run_path(export)["Controller"]()
    controller.setpoint[0] = fan.read()
    controller.start(controller.setpoint, [RESTING_DUTY])
    for step in range(151):
        if step == 20:
            controller.setpoint[0] = speed
        reading = fan.read()
        [duty] = controller.step([reading])
        fan.apply(duty)
        if step % 10 == 0:
            print(f"{step * PERIOD:4.1f} s {reading:6.0f} rpm {duty:6.1f} %")


if __name__ == "__main__":
    if len(sys.argv) == 3 and sys.argv[1] == "record":
        record(sys.argv[2])
    elif len(sys.argv) == 4 and sys.argv[1] == "follow":
        follow(sys.argv[2], float(sys.argv[3]))
    else:
        sys.exit(__doc__)
