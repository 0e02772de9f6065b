"""From Mosquitto to the verdict, for 1,000 channels in 4 groups: rate, latency and memory."""

import json
import os
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd

from benchmarks.speed.rows import Row, within
from benchmarks.speed.stand import Stand, broker, shares
from benchmarks.speed.traffic import bare_rate
from tests.streams import Plant, fixed_model

_FORTNIGHT = 14 * 288  # ticks
_INCIDENTS, _CALM_TICKS, _FAULT_TICKS, _RATE = 100, 97, 3, 1500
_BARE = "messages/s", "a bare paho subscriber"


def measure(names):
    """For "fresh", the kernels' cache starts empty and is filled as `make install` fills it."""
    with tempfile.TemporaryDirectory() as cache:
        if "fresh" in names:
            os.environ["NUMBA_CACHE_DIR"] = cache
        subprocess.run([sys.executable, "-m", "agent.precompile"], check=True, stdout=sys.stderr)
        plant = Plant(groups=4, channels=250, step="5min")
        with Stand(plant, 1000, detection=fixed_model(1000)) as stand:
            yield from _rows(stand, names)


def _rows(stand, names):
    if names != ["latency"]:
        (first, _), (later, peer) = (_throughput(stand, 50, _FORTNIGHT) for _ in range(2))
    if "live" in names:
        yield Row("Live, 1,000 channels, 50 values a message", later, peer, *_BARE, least=0.5)
    if "fresh" in names:
        work = "The same, as the first traffic after `make install`"
        yield Row(work, first, later, "messages/s", "later", least=0.9)
    if "latency" in names:
        yield _latency(stand)
    if "memory" in names:
        shares("Memory", memory := stand.memory(), "GB")
        work = "Memory of all processes, 1,000 channels with four weeks of history at 5 min"
        yield within(work, memory.total(), 2, "GB")
    if "live" in names:
        yield Row("Live, one value a message", *_throughput(stand, 1, 100), *_BARE, least=0.5)


def _throughput(stand, values, ticks):
    """Ours and the peer's. A backlog is drained, so the rate is one that leaves no lag anywhere."""
    stand.values = values
    table = stand.plant.run(ticks)
    packed = stand.packets(table)
    with broker() as own:
        peer = bare_rate(own.port, packed)
    before = stand.cpu()
    ours = len(packed) / stand.judge(table, packed)
    shares(f"CPU for {len(packed):,} messages of {values} values", stand.cpu() - before, "s")
    return ours, peer


def _latency(stand):
    """From sending the first message of the tick that opens an incident to receiving its event."""
    plant, agent, parts = stand.plant, stand.agent, []
    for number in range(_INCIDENTS):
        parts += [plant.run(_CALM_TICKS), plant.run(_FAULT_TICKS, plant.names[331 * number % 1000])]
    table = pd.concat(parts)
    packed, samples = stand.packets(table), agent.status["samples"] + table.size
    heard, times = (
        len(agent.peer.messages),
        stand.hose.pace(packed, len(packed) // len(table), _RATE),
    )
    sent = dict(zip(table.index, times, strict=True))
    agent.settle(samples)
    delays = [
        1000 * (message.timestamp - sent[pd.Timestamp(event["opened_at"])])
        for message in agent.peer.messages[heard:]
        if message.topic == agent.prefix + "events"
        and (event := json.loads(message.payload))["event"] == "opened"
    ]
    assert len(delays) > 0.9 * _INCIDENTS, f"only {len(delays)} of the faults opened an incident"
    median, worst = np.percentile(delays, [50, 99])
    work = f"Sample to event at {_RATE:,} messages/s, p99 of {len(delays)} (median {median:.0f} ms)"
    return within(work, worst, 250, "ms")
