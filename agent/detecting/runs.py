"""Scores for the detectors that measure how long something has gone on."""

import math

from agent.compiled import kernel


@kernel
def graded(ratio: float) -> float:
    """For a run of this share of its limit. Under half says nothing; a very long one is long."""
    if ratio <= 0.5:
        return math.nan
    return 2.0 * ratio - 1.0 if ratio < 1.0 else min(1.0 + math.log(ratio), 3.0)
