"""The engine on one core: whole, as it grows, and one forecast-and-test tick of a huge site."""

import time
import tracemalloc

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from agent.blocks import SECOND, Channel
from agent.config.detection import Detection
from agent.detecting.chart_limits import chart_limits
from agent.detecting.charts import ControlCharts
from agent.detecting.opuad import Opuad
from agent.engine.inline import InlineEngine
from agent.engine.scope import Scope
from agent.engine.trainer import Reference
from agent.models.mechanisms import EQUATION, LINEAR, SCALE, UNCONDITIONAL, Mechanisms
from agent.models.predictor import Predictor
from agent.records import record
from benchmarks.speed.rows import Row
from tests.detecting.rig import frame, signals
from tests.engine.feeding import blocks
from tests.streams import Plant, fixed_model

CHANNELS, TICKS, BATCH = 200, 2000, 100
HUGE, INPUTS, LAGS = 100_000, 10, 3


def whole():
    plant, settings = Plant(groups=1, channels=CHANNELS), Detection(**fixed_model(TICKS))
    normal, later = learnt(plant, plant.run(TICKS), settings), plant.run(TICKS)
    ticks = frame(later.to_numpy())

    def opuad():
        detector = Opuad(settings)
        detector.rearrange(np.full(CHANNELS, -1))
        detector.score(ticks)

    with threadpool_limits(1):
        engine = later.size / quickest(lambda: _scan(normal, blocks(plant, later)))
        alone = later.size / quickest(opuad)
        peer = _half_space_trees(later.to_numpy()[:, :10]), "values/s", "river's HalfSpaceTrees"
    yield Row(f"The whole engine on one core, {CHANNELS} channels", engine, *peer, least=10)
    yield Row("OPUAD with its likelihood and range rules", alone, *peer, least=50)


def scaling():
    with threadpool_limits(1):
        small, larger = (
            _cost(100, 1000),
            {"channels": _cost(1000, 1000), "rows": _cost(100, 10_000)},
        )
    for more, costs in larger.items():
        for what, unit, big, base in zip(
            ("Time", "Memory"), ("s", "MB"), costs, small, strict=True
        ):
            work = f"{what} to score ten times the {more}"
            yield Row(work, big, base, unit, "100 channels, 1,000 rows", most=12)


def tick():
    """Each channel has one equation, which reads its own three lags and seven random inputs."""
    random = np.random.default_rng(0)
    terms = np.full((HUGE, INPUTS), LINEAR)
    terms["source"], terms["tap"] = (random.integers(n, size=terms.shape) for n in (HUGE, LAGS))
    terms["source"][:, :LAGS], terms["tap"][:, :LAGS] = np.arange(HUGE)[:, None], range(LAGS)
    inputs = (terms["source"] * LAGS + terms["tap"]).ravel()
    terms["tap"] += 1
    terms["weight"] = 0.02 * random.normal(size=terms.shape)
    rows = np.full(HUGE, record(EQUATION, variance=1, typical=1))
    rows["target"], rows["start"] = range(HUGE), np.arange(HUGE) * INPUTS
    rows["others"] = rows["start"] + LAGS
    rows["products"] = rows["stop"] = rows["start"] + INPUTS
    scales = np.full(HUGE, record(SCALE, spread=1, low=-2.6, high=2.6, roughness=1.4))
    columns = tuple(Channel("site", str(c)) for c in range(HUGE))
    conditions = np.full(HUGE, UNCONDITIONAL)
    predictor = Predictor(
        Mechanisms(SECOND, LAGS, (), columns, scales, conditions, rows, terms.ravel())
    )
    charts, scores = ControlCharts(Detection()), np.empty((1, HUGE))
    charts.hold(rows, np.full(HUGE, chart_limits(random.normal(size=2000), 0, 8)))
    ticks = signals(random.normal(size=(40, HUGE)))
    coming = (ticks[t : t + 1] for t in range(len(ticks)))
    ours = quickest(lambda: charts.chart(predictor.predict(next(coming)), scores), len(ticks))
    assert np.isfinite(scores).all()

    starts = np.arange(HUGE + 1, dtype=np.int32) * INPUTS
    matrix = sparse.csr_array((terms["weight"].ravel().astype(float), inputs, starts))
    past = random.normal(size=matrix.shape[1])
    peer = quickest(lambda: matrix @ past, len(ticks))
    work = f"A forecast-and-test tick, {HUGE:,} channels of {INPUTS} inputs"
    yield Row(work, 1e3 * ours, 1e3 * peer, "ms", "SciPy's bare product", most=3)


def learnt(plant, rows, settings):
    scope = Scope(settings, dict.fromkeys(plant.groups, ()))
    return scope, Reference.learn(scope, {g: [block] for g, block in blocks(plant, rows).items()})


def quickest(work, repeats=4):
    """In seconds of processor time. The first run may compile."""
    spent = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        spent.append(time.process_time() - start)
    return min(spent)


def _scan(normal, ticks):
    engine = InlineEngine(*normal)
    for first in range(0, max(map(len, ticks.values())), BATCH):
        engine.feed({group: block[first : first + BATCH] for group, block in ticks.items()})


def _cost(channels, ticks):
    """Seconds and peak megabytes of scoring."""
    plant = Plant(groups=1, channels=channels)
    normal = learnt(plant, plant.run(1000), Detection(**fixed_model(1000)))
    later = blocks(plant, plant.run(ticks))
    seconds = quickest(lambda: _scan(normal, later), 3)
    tracemalloc.start()
    _scan(normal, later)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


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
