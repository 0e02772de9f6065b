"""From Mosquitto to the verdict, for 1,000 channels in 4 groups: rate, latency and memory."""

import json
from itertools import count

import numpy as np
import pandas as pd

from benchmarks.speed.rows import Row
from benchmarks.speed.stand import Stand, broker, shares
from benchmarks.speed.traffic import bare_rate
from tests.streams import Plant, fixed_model

_TICKS = {50: 8000, 1: 300}  # by values in a message
_FLOORS = {50: 0.25, 1: 0.5}
_INCIDENTS = 300  # so that the 99th percentile does not rest on one or two
_CALM_TICKS, _FAULT_TICKS = 70, 3
_LATENCY_MS, _MEMORY_GB = 250, 2


def measure():
    with Stand(Plant(groups=4, channels=250), 1000, detection=fixed_model(1000)) as stand:
        many = _throughput(stand, 50)
        latency = _latency(stand, many.peer * many.floor / 2)
        memory = stand.memory()
        one = _throughput(stand, 1)
    shares("Memory", memory, "GB")
    total = memory.total()
    work = "Memory of all processes, 1,000 channels in 4 groups (peer: the limit)"
    return [many, one, latency, against_limit(work, total, _MEMORY_GB, "GB")]


def _throughput(stand, values):
    """A backlog is drained, so the rate is one that leaves no lag anywhere."""
    stand.values = values
    table = stand.plant.run(_TICKS[values])
    packed = stand.packets(table)
    with broker() as own:
        peer = bare_rate(own.port, packed)
    before = stand.cpu()
    ours = len(packed) / stand.judge(table, packed)
    shares(f"CPU for {len(packed):,} messages of {values} values", stand.cpu() - before, "s")
    work, floor = f"Live, broker to verdict, {values} value(s) a message", _FLOORS[values]
    return Row(work, ours, peer, "messages/s", ours / peer, floor, ours / peer >= floor)


def _latency(stand, rate):
    """From sending the first message of the tick that opens an incident to receiving its event."""
    plant, agent = stand.plant, stand.agent
    parts = []
    for _, place in zip(range(_INCIDENTS), count(0, 331)):
        parts += [plant.run(_CALM_TICKS), plant.run(_FAULT_TICKS, plant.names[place % 1000])]
    table = pd.concat(parts)
    packed, samples = stand.packets(table), agent.status["samples"] + table.size
    heard = len(agent.peer.messages)
    sent = dict(
        zip(table.index, stand.hose.pace(packed, len(packed) // len(table), rate), strict=True)
    )
    agent.settle(samples)
    delays = [
        1000 * (message.timestamp - sent[pd.Timestamp(event["opened_at"])])
        for message in agent.peer.messages[heard:]
        if message.topic == agent.prefix + "events"
        and (event := json.loads(message.payload))["event"] == "opened"
    ]
    median, worst = np.percentile(delays, [50, 99])
    print(f"{len(delays)} incidents at {rate:,.0f} messages/s: median {median:.0f} ms", flush=True)
    return against_limit(
        "Sample to event, p99 at half the floor's rate (peer: the limit)", worst, _LATENCY_MS, "ms"
    )


def against_limit(work, ours, limit, unit):
    return Row(work, ours, limit, unit, limit / ours, 1.0, bool(ours <= limit))
