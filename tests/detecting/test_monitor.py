from itertools import pairwise

import numpy as np
import pytest

from agent.blocks import SECOND, Block
from agent.config.detection import Detection
from agent.detecting.monitor import Monitor
from agent.learning.training import train
from agent.storage.packing import pack, unpack
from tests.scanning.frames import NAMES, during, later, plant

SETTINGS = Detection(standing_after=100)


def block(frame, channels=tuple(NAMES)):
    return Block(
        channels, 60 * SECOND, frame.index.as_unit("ns").asi8, frame[list(channels)].to_numpy()
    )


@pytest.fixture(scope="module")
def model():
    return train({"g": [block(plant(600))]}, SETTINGS).groups["g"]


def monitor(model):
    watching = Monitor("g", SETTINGS)
    watching.adopt(model)
    return watching


@pytest.mark.parametrize("seed", range(4))
def test_scores_depend_on_neither_batches_nor_restarts(model, seed):
    random = np.random.default_rng(seed)
    rows = later(600, push={"flow": during(600, 100, 400, 3)})
    ticks = block(rows.mask(random.random(rows.shape) < 0.02))[random.random(600) > 0.02]
    whole = monitor(model).observe(ticks).findings
    assert whole["standing"].any()

    watching, parts = monitor(model), []
    for first, last in pairwise([0, *np.unique(random.integers(1, len(ticks), 20)), len(ticks)]):
        parts.append(watching.observe(ticks[first:last]).findings["score"])
        state, watching = unpack(pack(watching.state())), monitor(model)
        watching.restore(state)
    np.testing.assert_array_equal(np.concatenate(parts), whole["score"])


def test_a_channel_may_appear_while_running(model):
    rows, watching = (
        later(400).assign(new=np.random.default_rng(0).normal(size=400)),
        monitor(model),
    )
    rows.iloc[380:, -1] += 100
    watching.observe(block(rows[:100]))
    evidence = watching.observe(block(rows[100:], (*NAMES, "new")))
    scores = evidence.findings["score"][:, evidence.channels.index("new")]
    assert np.isnan(scores[:100]).all()
    assert np.flatnonzero(scores >= 1)[0] == 280
