"""Loading a month of one channel at 1 Hz from the console, as a page and as JSON."""

import json
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from agent.blocks import DAY, SECOND
from agent.config.console import Console
from agent.config.storage import Storage
from agent.console.exchange import exchange
from agent.console.server import ConsoleServer
from agent.storage.incidents import IncidentStore
from agent.storage.trends import Ticks, TrendWriter
from benchmarks.speed.rows import within
from tests.console.stand_in import ONSET, StandIn

_CHANNELS, _TICKS, _BATCH = 20, 30 * 86_400, 1024


def measure():
    with (
        tempfile.TemporaryDirectory() as name,
        closing(IncidentStore(Path(name, "incidents.db"))) as store,
        ConsoleServer(Console(port=0), Path(name)) as console,
    ):
        _record(Path(name, "trends.db"))
        console.show(StandIn(store, Path(name)))
        asked = f"group=pump&channel=c7&from={ONSET // SECOND}"
        seconds = {}
        exchange(f"{console.url}/", None, 60)  # the first page of all also loads Matplotlib
        for kind, path in (("its page", "/channel"), ("as JSON", "/api/trend")):
            start = time.perf_counter()
            status, body = exchange(f"{console.url}{path}?{asked}", None, 60)
            seconds[kind] = time.perf_counter() - start
            assert status == 200
        times = np.array([time.removesuffix("Z") for time in json.loads(body)["time"]], "M8[s]")
        assert np.ptp(times) > np.timedelta64(29, "D")
    for kind, spent in seconds.items():
        yield within(f"A month's trend of one channel at 1 Hz, {kind}", spent, 1, "s")


def _record(path):
    """In batches small enough that the levels which a month reads have a live agent's tiles."""
    random, names = np.random.default_rng(0), [f"c{number}" for number in range(_CHANNELS)]
    ones = np.ones((_BATCH, _CHANNELS))
    with closing(TrendWriter(path, Storage().trend_size, 31 * DAY)) as writer:
        for first in range(0, _TICKS, _BATCH):
            times = ONSET + SECOND * np.arange(first, first + _BATCH)
            values = random.standard_normal(ones.shape)
            writer.add(Ticks("pump", names, times, values, 0 * ones, 3 * ones, ones, 0 * ones))
            writer.flush(int(times[-1]))
