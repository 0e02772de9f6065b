"""Retraining on one Ray worker and on two, from the request until the model is in use."""

from benchmarks.speed.rows import Row
from benchmarks.speed.stand import Stand, shares
from tests.streams import Plant

_CHANNELS, _ROWS = 1000, 4000


def measure():
    one, two = _rate(1), _rate(2)
    work = f"Retraining {_CHANNELS:,} channels on {_ROWS:,} rows, on two workers"
    yield Row(work, two, one, "channels/s", "one", least=1.7)


def _rate(workers):
    plant = Plant(groups=4, channels=_CHANNELS // 4)
    with Stand(plant, _ROWS, ray={"workers": workers, "dashboard": False}) as stand:
        before = stand.cpu()
        seconds = stand.retrain()
        shares(f"CPU for retraining on {workers} worker(s)", stand.cpu() - before, "s")
    return _CHANNELS / seconds
