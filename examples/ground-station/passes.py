"""Writes what a station would have recorded of a simulated satellite: three files of packets.

healthy.bin  three orbits
live.bin     the ten minutes of the next pass
stored.bin   the orbit before that pass, in which a wheel's bearing began to drag
"""

import struct
from datetime import UTC, datetime
from pathlib import Path

from agent.simulating.satellite import ORBIT, Satellite

FOLDER = Path(__file__).parent
EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
START = datetime(2026, 3, 1, tzinfo=UTC)
STEP_SECONDS, PASS = 10, 60
FAULT = 3 * ORBIT + 450  # at 06:00
POINTING = 2


def packet(apid, count, seconds, body):
    """With the headers that sat1.xml defines."""
    data = struct.pack(">IH", int(seconds), int(seconds % 1 * 65536)) + body
    return struct.pack(">HHH", 0x800 | apid, 0xC000 | count % 0x4000, len(data) - 1) + data


def packets(tick, frame):
    seconds = (START - EPOCH).total_seconds() + STEP_SECONDS * tick
    counts = [round((celsius + 100) / 0.005) for celsius in frame["thermal"].values()]
    attitude = [frame["attitude"][n] for n in ("pointing_error", "wheel_speed", "wheel_current")]
    return [
        packet(100, tick, seconds, struct.pack(">B3f", POINTING, *attitude)),
        packet(101, tick, seconds, struct.pack(">5f", *frame["power"].values())),
        packet(102, tick, seconds, struct.pack(">4H", *counts)),
    ]


def main():
    satellite, ticks = Satellite(seed=2), []
    for tick in range(4 * ORBIT + PASS):
        satellite.dragging = tick >= FAULT
        ticks.append(b"".join(packets(tick, satellite.tick())))
    (FOLDER / "healthy.bin").write_bytes(b"".join(ticks[: 3 * ORBIT]))
    (FOLDER / "stored.bin").write_bytes(b"".join(ticks[3 * ORBIT : 4 * ORBIT]))
    (FOLDER / "live.bin").write_bytes(b"".join(ticks[4 * ORBIT :]))
    print("Wrote healthy.bin, live.bin and stored.bin.")


if __name__ == "__main__":
    main()
