"""A small satellite in low orbit, whose reaction wheel can develop a dragging bearing.

    sun ─► array ─────────────► battery ◄── load ◄─┬─ radio ─► amplifier temperature
     └───► panel temperature ─► deck temperature   │
    pointing error ──► wheel speed ─► wheel current ┴► wheel temperature
    tracking (commanded) ──┘

Tracking a target spins the wheel up, and the drag makes each rpm cost more current. Either way
load, battery and temperatures follow, and a limit check could not tell the two apart.
"""

import math

import numpy as np

from agent.blocks import SECOND

STEP = 10 * SECOND
ORBIT = 570  # ticks, which is 95 minutes

Telemetry = dict[str, dict[str, float]]
"""One tick's readings, by group and channel."""


class Satellite:
    """Set `tracking` to command that mode, and `dragging` to start the fault.

    >>> sorted(Satellite(seed=1).tick())
    ['attitude', 'power', 'thermal']
    """

    def __init__(self, seed: int) -> None:
        self.tracking = self.dragging = False
        self._random = np.random.default_rng(seed)
        self._ticks = 0
        self._error, self._speed, self._current = 0.0, 2400.0, 0.24  # degrees, rpm, amperes
        self._radio, self._charge = 0.6, 0.8  # amperes, share of a full battery
        self._heat = {"panel": 15.0, "deck": 18.0, "wheel": 30.0, "amplifier": 33.0}  # °C

    def tick(self) -> Telemetry:
        """Move on by one `STEP`."""
        phase = 2 * math.pi * self._ticks / ORBIT
        self._ticks += 1
        sun = 0.55 + 0.45 * math.sin(phase)  # a dawn-dusk orbit: the angle changes, with no eclipse
        wheel = self._current  # each effect shows a tick after its cause
        return {
            "attitude": self._attitude(),
            "power": self._power(sun, wheel),
            "thermal": self._thermal(sun, wheel),
        }

    def _attitude(self) -> dict[str, float]:
        friction = 2e-4 if self.dragging else 1e-4
        self._current = friction * self._speed + self._noise(0.02)
        commanded = 3600 if self.tracking else 2400
        self._speed += 2000 * self._error + 0.3 * (commanded - self._speed) + self._noise(10)
        self._error = 0.7 * self._error + self._noise(0.05)
        return {
            "pointing_error": self._read(self._error, 0.004),
            "wheel_speed": self._read(self._speed, 0.5),
            "wheel_current": self._read(self._current, 0.001),
            "tracking": float(self.tracking),
        }

    def _power(self, sun: float, wheel: float) -> dict[str, float]:
        self._radio += 0.2 * (0.6 - self._radio) + self._noise(0.02)
        array = 2.25 * sun + self._noise(0.015)
        load = 0.4 + self._radio + wheel
        # The regulator tapers the charge as the battery fills.
        battery = array - load - 4 * (self._charge - 0.8)
        self._charge += battery * 4e-4
        return {
            "array_current": self._read(array, 0.005),
            "radio_current": self._read(self._radio, 0.003),
            "load_current": self._read(load, 0.005),
            "battery_current": self._read(battery, 0.008),
            "battery_voltage": self._read(6.6 + 1.6 * self._charge + 0.15 * battery, 0.002),
        }

    def _thermal(self, sun: float, wheel: float) -> dict[str, float]:
        heat = self._heat
        settles_at = {
            "panel": -20 + 65 * sun,
            "deck": 15 + 0.2 * heat["panel"],
            "wheel": heat["deck"] + 50 * wheel,
            "amplifier": heat["deck"] + 25 * self._radio,
        }
        for part, level in settles_at.items():
            heat[part] += 0.12 * (level - heat[part]) + self._noise(0.04)
        return {f"{part}_temperature": self._read(level, 0.02) for part, level in heat.items()}

    def _noise(self, size: float) -> float:
        return size * self._random.standard_normal()

    def _read(self, level: float, noise: float) -> float:
        return round(level + self._noise(noise), 4)
