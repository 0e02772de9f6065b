"""The engine on one core: whole, OPUAD alone, and one forecast-and-test tick of a huge site."""

import time

import numpy as np
from agent.detecting.equations import EQUATION, SCALE, TERM, Equations
from agent.detecting.forecast import Forecast
from agent.detecting.limits import calibrate
from agent.detecting.signals import Conditioner, Signals
from scipy import sparse
from threadpoolctl import threadpool_limits

from agent.blocks import SECOND, Block, Channel
from agent.config.detection import Detection
from agent.detecting import opuad
from agent.engine.inline import InlineEngine
from agent.engine.scope import Scope
from agent.engine.trainer import Reference
from benchmarks.speed.rows import Row
from tests.streams import Plant

CHANNELS, TICKS, BATCH = 200, 2000, 100
HUGE, INPUTS, LAGS = 100_000, 10, 3


def measure():
    plant = Plant(groups=1, channels=CHANNELS)
    with threadpool_limits(1):
        settings = Detection(history=TICKS)
        normal, later = learnt(plant.run(TICKS), settings), block(plant.run(TICKS))
        whole = later.values.size / quickest(lambda: scan(InlineEngine(*normal), later))
        signals, columns = conditioned(later.values), np.arange(CHANNELS)
        alone = later.values.size / quickest(
            lambda: opuad.watch(np.zeros(CHANNELS, opuad.SUMMARY), signals, columns, 1e6)
        )
        peer = _half_space_trees(later.values[:, :10])
        tick, product = _huge_tick()
    return [
        _row("The whole engine, 200 channels (peer: river's HalfSpaceTrees)", whole, peer, 10),
        _row("OPUAD with its likelihood and range rules (peer: the same)", alone, peer, 50),
        Row(
            "A forecast-and-test tick, 100,000 channels of 10 inputs (peer: SciPy's product)",
            1e3 * tick, 1e3 * product, "ms", product / tick, 1 / 3, tick <= 3 * product,
        ),
    ]  # fmt: skip


def block(frame):
    return Block(tuple(frame), SECOND, frame.index.as_unit("ns").asi8, frame.to_numpy())


def learnt(frame, settings):
    scope = Scope(settings, {"plant": ()})
    return scope, Reference.learn(scope, {"plant": [block(frame)]})


def scan(engine, ticks):
    for first in range(0, len(ticks), BATCH):
        engine.feed({"plant": ticks[first : first + BATCH]})


def conditioned(values):
    times, skipped = np.arange(len(values)) * SECOND, np.zeros(len(values), np.int64)
    return Conditioner(values.shape[1]).condition(times, skipped, values)


def quickest(work, repeats=4):
    """In seconds of processor time. The first run may compile."""
    spent = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        spent.append(time.process_time() - start)
    return min(spent)


def _row(work, ours, peer, floor):
    return Row(work, ours, peer, "values/s", ours / peer, floor, ours / peer >= floor)


def _half_space_trees(values):
    from river.anomaly import HalfSpaceTrees

    scaled = (values - values.min(axis=0)) / np.ptp(values, axis=0)
    trees = [HalfSpaceTrees(seed=c) for c in range(values.shape[1])]

    def watch():
        for row in scaled[:500].tolist():
            for tree, value in zip(trees, row, strict=True):
                tree.score_one({"x": value})
                tree.learn_one({"x": value})

    return scaled[:500].size / quickest(watch)


def _huge_tick():
    """Each equation reads its own three lags and seven random inputs."""
    random = np.random.default_rng(0)
    terms, rows = np.zeros((HUGE, INPUTS), TERM), np.zeros(HUGE, EQUATION)
    terms["source"], terms["lag"] = (random.integers(n, size=terms.shape) for n in (HUGE, LAGS))
    terms["source"][:, :LAGS], terms["lag"][:, :LAGS] = np.arange(HUGE)[:, None], range(LAGS)
    terms["lag"] += 1
    terms["weight"] = 0.02 * random.normal(size=terms.shape)
    rows["target"], rows["start"], rows["drive_spread"] = range(HUGE), np.arange(HUGE) * INPUTS, 1
    rows["others"], rows["stop"] = rows["start"] + LAGS, rows["start"] + INPUTS
    scales = np.full(HUGE, np.array((0, 1, -2.6, 2.6, 1.4, 0), SCALE))
    columns = tuple(Channel("site", str(c)) for c in range(HUGE))
    limits = np.full(HUGE, calibrate(random.normal(size=2000), np.zeros(2000), 0, 8))
    forecast = Forecast(Equations(LAGS, columns, scales, rows, terms.ravel()), limits)
    signals = conditioned(random.normal(size=(20, HUGE)))
    forecast.judge(signals)
    last = Signals(signals.times[-1:], signals.skipped[-1:], signals.samples[-1:])

    inputs = (terms["source"] * LAGS + terms["lag"] - 1).ravel()
    starts = np.arange(HUGE + 1, dtype=np.int32) * INPUTS
    matrix = sparse.csr_array((terms["weight"].ravel().astype(float), inputs, starts))
    past = random.normal(size=matrix.shape[1])
    return quickest(lambda: forecast.judge(last), 30), quickest(lambda: matrix @ past, 30)
