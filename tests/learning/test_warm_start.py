from dataclasses import replace

import numpy as np
import pytest

from agent.blocks import SECOND, Block
from agent.config.detection import Detection
from agent.learning.training import train

ROWS = 1500


def chains(rows, gain=0.8, swing=1.0):
    """a drives b, and c drives d. After `ROWS`, b has another gain and c another swing."""
    a, b, c, d = np.random.default_rng(0).uniform(-1, 1, size=(rows, 4)).T
    later = np.arange(rows) >= ROWS
    c *= np.where(later, swing, 1)
    b[1:] = 0.2 * b[1:] + np.where(later, gain, 0.8)[1:] * a[:-1]
    d[1:] += 0.5 * np.tanh(c[:-1])
    times = np.arange(rows) * SECOND
    return {
        "one": [Block(("a", "b", "c"), SECOND, times, np.c_[a, b, c])],
        "two": [Block(("d",), SECOND, times, d[:, None])],
    }


def retrained(novel, spoil=lambda model: model, **change):
    old = spoil(train(chains(ROWS), Detection()))
    return old, train(chains(3 * ROWS, **change), Detection(), previous=old, novel=novel)


def learnt(model, name):
    """One channel's terms, limits and links, by the names of what they read."""
    group = model.groups["two" if name == "d" else "one"]
    mechanisms, names = group.mechanisms, [c.name for c in group.mechanisms.columns]
    own = mechanisms.of(target := names.index(name))
    charts, links = (group.calibrations[d]["records"]["fields"] for d in ("charts", "granger"))
    return (
        [(e - own[0], names[t[0]], t[-1]) for e in own for t in mechanisms.terms_of(e).tolist()],
        charts["running"][own].tolist(),
        links["limit"][links["target"] == target].tolist(),
        group.calibrations["opuad"]["records"]["fields"]["seen"][target],
    )


def test_a_novel_channel_is_learnt_from_all_the_history_and_the_others_are_kept():
    old, new = retrained({"one": ["b"], "two": []}, gain=-0.8)
    assert new.groups["two"] is old.groups["two"]
    assert all(learnt(new, name) == learnt(old, name) for name in "ac")
    terms, _, _, seen = learnt(new, "b")
    scales = new.groups["one"].mechanisms.scales["spread"]
    (weight,) = (weight for form, source, weight in terms if (form, source) == (0, "a"))
    assert weight * scales[1] / scales[0] == pytest.approx((0.8 - 2 * 0.8) / 3, abs=0.03)
    assert seen == 3 * ROWS


def test_a_channel_whose_range_has_grown_is_learnt_again_with_those_that_read_it():
    old, new = retrained({"one": ["b"], "two": ["another"]}, swing=3)
    assert [learnt(new, name) == learnt(old, name) for name in "acd"] == [True, False, False]
    assert new.groups["one"].mechanisms.scales["spread"][2] > 1.2


def test_nothing_is_kept_of_a_model_that_lacks_a_detectors_calibration():
    def older(model):
        one = model.groups["one"]
        calibrations = {**one.calibrations, "replay": {"version": 0, "records": None}}
        return replace(
            model, groups={**model.groups, "one": replace(one, calibrations=calibrations)}
        )

    _, new = retrained({"one": ["b"]}, older)
    assert [learnt(new, name)[-1] for name in "abc"] == [3 * ROWS] * 3


def test_a_joint_detector_is_calibrated_on_its_own_group():
    history, settings = chains(ROWS), Detection(detectors=("forecast", "ggm-c"))
    history["first"] = history.pop("two")
    old = train(history, settings)
    new = train(history, settings, previous=old, novel={"one": ["b"], "first": []})
    before, after = (m.groups["one"].calibrations["ggm-c"]["records"] for m in (old, new))
    assert np.array_equal(before["thresholds"], after["thresholds"])


def test_a_group_with_a_new_channel_is_learnt_whole():
    history = chains(3 * ROWS)
    old = train(
        {
            "one": [
                replace(b := history["one"][0], channels=("a", "b"), values=b.values[:, :2])[:ROWS]
            ]
        },
        Detection(),
    )
    new = train(history, Detection(), previous=old, novel={"one": ["c"]})
    assert [learnt(new, name)[-1] for name in "abc"] == [3 * ROWS] * 3
