"""Retraining on one Ray worker and on two, from the request until the model is in use."""

from benchmarks.speed.rows import Row
from benchmarks.speed.stand import Stand, shares
from tests.streams import Plant

_CHANNELS, _ROWS = 3000, 4000
_FLOOR = 1.6


def measure():
    one, two = _seconds(1), _seconds(2)
    work = f"Retraining {_CHANNELS:,} channels on {_ROWS:,} rows, two workers (peer: one)"
    return [Row(work, two, one, "s", one / two, _FLOOR, one / two >= _FLOOR)]


def _seconds(workers):
    plant = Plant(groups=4, channels=_CHANNELS // 4)
    with Stand(plant, _ROWS, ray={"workers": workers, "dashboard": False}) as stand:
        before = stand.cpu()
        seconds = stand.retrain()
        shares(f"CPU for retraining on {workers} worker(s)", stand.cpu() - before, "s")
    return seconds
