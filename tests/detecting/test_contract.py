"""The contract of `Detector`, over each one in the registry."""

from itertools import pairwise

import numpy as np
import pytest

from agent.blocks import SECOND, Block
from agent.config.detection import Detection
from agent.detecting import monitor as monitors
from agent.detecting.monitor import Monitor
from agent.detecting.registry import DETECTORS
from agent.learning.training import train
from agent.storage.packing import pack, unpack
from tests.operated import SHIFT, mixer

SETTINGS = Detection(
    detectors=tuple(kind.setting for kind in DETECTORS if kind.setting),
    seasons=["100min"],
    channels=[{"match": "warmth", "high": 60}],
)
pytestmark = pytest.mark.parametrize("kind", DETECTORS, ids=lambda kind: kind.name)


def block(rows):
    return Block(tuple(rows), 10 * SECOND, rows.index.as_unit("ns").asi8, rows.to_numpy())


def with_shift(rows):
    """With a constant, and a channel that follows nothing but the time."""
    noise = np.random.default_rng(len(rows)).normal(size=len(rows))
    return rows.assign(
        door=1.0, daylight=np.sin(2 * np.pi * np.arange(len(rows)) / SHIFT) + 0.1 * noise
    )


@pytest.fixture(scope="module")
def model():
    return train({"g": [block(with_shift(mixer(0, 6 * SHIFT)))]}, SETTINGS).groups["g"]


@pytest.fixture(scope="module")
def rows():
    """With something for every detector, some values missing, and a gap."""
    rows, random = with_shift(mixer(1, 2 * SHIFT, "2026-01-06")), np.random.default_rng(0)
    column = rows.columns.get_loc
    rows.iloc[250:300, column("warmth")] += 50
    rows.iloc[320:330, column("door")] = 0
    rows.iloc[650:750, column("current")] = rows["current"].iloc[650]
    rows.iloc[800:850, column("drop")] = np.nan
    rows.iloc[880:980, column("flow")] = rows["flow"].to_numpy()[700:800]
    return rows.mask(random.random(rows.shape) < 0.005).drop(rows.index[500:520])


@pytest.fixture
def watch(kind, model, monkeypatch):
    """Gives a new monitor that has this detector alone. `watch.scores` collects what it says."""

    class Recorded(kind):
        def score(self, frame):
            watch.scores.append(found := super().score(frame))
            assert found.shape == frame.raw.shape
            return found

    def watch(model=model):
        watching = Monitor("g", SETTINGS)
        if model:
            watching.adopt(model)
        return watching

    watch.scores, watch.detector = [], Recorded
    monkeypatch.setattr(monitors, "chosen", lambda settings: [Recorded(settings)])
    return watch


def scores(watch, watching, rows):
    watch.scores = []
    watching.observe(block(rows))
    return np.concatenate(watch.scores)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("modelled", [True, False])
def test_scores_depend_on_neither_cuts_nor_restarts(watch, model, rows, modelled, restart):
    model = model if modelled else None
    whole, watching, parts = scores(watch, watch(model), rows), watch(model), []
    cuts = np.unique([0, 1, 2, *np.random.default_rng(1).integers(len(rows), size=12), len(rows)])
    for first, stop in pairwise(cuts):
        parts.append(scores(watch, watching, rows[first:stop]))
        if restart:
            state, watching = unpack(pack(watching.state())), watch(model)
            watching.restore(state)
    np.testing.assert_array_equal(np.concatenate(parts), whole)
    assert not (whole < 0).any()
    assert np.isfinite(whole).any() or not modelled


def test_a_new_channel_disturbs_no_other(watch, rows):
    whole, watching = scores(watch, watch(), rows), watch()
    watching.observe(block(rows[:300]))
    new = rows.assign(new=np.random.default_rng(2).normal(size=len(rows)))
    found = scores(watch, watching, new[300:])
    # It takes a share of the budget of false alarms, which raises the others' limits a little.
    np.testing.assert_allclose(found[:, :-1], whole[300:], rtol=0.05)


@pytest.mark.parametrize("stored", [None, {"version": 0, "memory": b"of another layout"}])
def test_a_checkpoint_without_its_state_opens(kind, watch, rows, stored):
    watching = watch()
    watching.observe(block(rows[:100]))
    state = unpack(pack(watching.state()))
    state["detectors"] = {"retired": {"version": 1}} | ({kind.name: stored} if stored else {})
    watching = watch()
    watching.restore(state)
    assert np.isfinite(scores(watch, watching, rows[100:])).any()
    assert watching.state()["detectors"][kind.name]["version"] == kind.version


def test_a_model_that_was_calibrated_for_another_version_serves(watch, rows):
    watch.detector.version += 1
    assert scores(watch, watch(), rows).shape == rows.shape


def test_its_name_is_its_own(kind):
    assert [other.name for other in DETECTORS].count(kind.name) == 1
