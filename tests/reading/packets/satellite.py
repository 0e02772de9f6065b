"""The packets of the ground-station walk-through."""

import runpy
import struct
from datetime import UTC, datetime
from pathlib import Path

EXAMPLE = Path(__file__).parents[3] / "examples" / "ground-station"
XTCE = EXAMPLE / "sat1.xml"
GROUP = {
    "format": "ccsds",
    "xtce": XTCE,
    "clock": {
        "epoch": datetime(2000, 1, 1, tzinfo=UTC),
        "fields": {"SECONDS": "1s", "FRACTION": "1/65536s"},
    },
}
FLAGS = ["--xtce", XTCE, "--epoch", "2000-01-01", "--clock", "SECONDS=1s"]
SECONDS = 820_540_800  # 2026-01-01 by that clock
packet = runpy.run_path(str(EXAMPLE / "passes.py"))["packet"]


def attitude(count=0, seconds=0.0, mode=2):
    return packet(100, count, SECONDS + seconds, struct.pack(">B3f", mode, 0.25, 2400, 0.5))


def thermal(count=0, seconds=0.0):
    return packet(102, count, SECONDS + seconds, struct.pack(">4H", 0, 20_000, 24_000, 30_000))
