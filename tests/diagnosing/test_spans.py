"""Which incidents training leaves out."""

import numpy as np

from agent import api
from tests.operated import SHIFT, mixer

SHIFTS = 12


def opened(delay):
    """The shifts that open an incident, if `current` surges `delay` ticks after every start."""
    rows = mixer(1, SHIFTS * SHIFT, "2026-02-01")
    age = np.arange(len(rows)) % SHIFT - delay
    rows["current"] += np.where(age >= 0, 3 * np.exp(-age.clip(0) / 50), 0)
    scores = api.scan(rows, api.fit(mixer(0, 4 * SHIFT), retrain="100min")).scores
    return set(np.flatnonzero(scores["alarm"]) // SHIFT)


def test_what_every_start_brings_is_learnt():
    shifts = opened(0)
    assert 0 in shifts
    assert max(shifts) < SHIFTS // 2


def test_what_recurs_in_steady_running_is_not():
    assert len(opened(130) - set(range(SHIFTS // 2))) >= SHIFTS // 3
