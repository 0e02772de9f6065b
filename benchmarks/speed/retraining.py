"""How training grows with the channels, in processor time, and what screening keeps."""

import time

from agent.config.detection import Detection
from benchmarks.speed.engine import learnt
from benchmarks.speed.rows import Row
from tests.streams import Plant

_CHANNELS, _ROWS = 1000, 1000


def measure():
    _trained(20)  # loads the kernels
    (few, _, _), (many, found, true) = _trained(_CHANNELS), _trained(10 * _CHANNELS)
    work = f"Training {10 * _CHANNELS:,} channels on {_ROWS:,} rows"
    yield Row(work, many, few, "s", f"{_CHANNELS:,} channels", most=15)
    yield Row("True edges that it finds", found, true, "edges", "all", least=0.98)


def _trained(channels):
    plant = Plant(groups=channels // 250 or 1, channels=min(channels, 250))
    rows, start = plant.run(_ROWS), time.process_time()
    model = learnt(plant, rows, Detection())[1].model
    seconds, found = time.process_time() - start, {(s.name, t.name) for s, t, _ in model.edges()}
    return seconds, len(plant.edges & found), len(plant.edges)
