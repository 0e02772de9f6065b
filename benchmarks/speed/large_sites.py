"""Sites that are large in groups and in channels, live on this machine."""

import threading
import time

import pandas as pd

from benchmarks.speed.rows import within
from benchmarks.speed.stand import Stand, shares
from tests.streams import Plant, fixed_model

_GROUPS, _TICKS = 200, 120
_CHANNELS, _ROWS = 10_000, 2000
_RETRAINING_SECONDS, _MEMORY_GB = 600, 4
_LAG_SECONDS = 5
_MEMORY_EVERY = 3  # ticks; reading it takes a tenth of a second


def many_groups():
    """It must keep up with a tick a second from every group, and name a fault."""
    plant = Plant(groups=_GROUPS, channels=5)
    with Stand(plant, 1000, detection=fixed_model(1000)) as stand:
        table = pd.concat([plant.run(5 * _TICKS), plant.run(40, "c503")])
        rate = len(table) / stand.judge(table)
        named = {event["suspects"][0]["channel"] for event in stand.agent.opened}
        memory = stand.memory().total()
    assert "c503" in named, named
    work = f"{_GROUPS} groups of 5 channels"
    return [
        within(f"{work}: one tick of all", 1000 / rate, 1000, "ms"),
        within(f"{work}: memory", memory, 2, "GB"),
    ]


def many_channels():
    """Retrain while a tick a second comes in."""
    plant = Plant(groups=10, channels=_CHANNELS // 10)
    with Stand(plant, _ROWS) as stand:
        stand.judge(plant.run(_TICKS))
        lags, memories, done = [], [], threading.Event()

        def stream():
            start = time.monotonic()
            while not done.wait(start + len(lags) - time.monotonic()):
                stand.hose.send(stand.packets(plant.run(1)))
                status = stand.agent.status
                lags.append(max(status["latency"], *(g["lag"] for g in status["groups"].values())))
                if len(lags) % _MEMORY_EVERY == 1:
                    memories.append(stand.memory())

        streamer = threading.Thread(target=stream)
        streamer.start()
        try:
            seconds = stand.retrain()
            time.sleep(_LAG_SECONDS)  # the swap is part of it
        finally:
            done.set()
            streamer.join()
    peak = max(memories, key=lambda memory: memory.total())
    shares("Memory at its peak", peak, "GB")
    work = f"Retraining {_CHANNELS:,} channels on {_ROWS:,} rows, live"
    return [
        within(f"{work}: time", seconds, _RETRAINING_SECONDS, "s"),
        within(f"{work}: all memory", peak.total(), _MEMORY_GB, "GB"),
        within(f"{work}: worst lag", max(lags), _LAG_SECONDS, "s"),
    ]
