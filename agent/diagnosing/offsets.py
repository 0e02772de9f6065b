"""How much of the static equations' lasting errors an offset in one channel would explain.

If a sensor is off by d, every response equation that reads it is off by d times its sensitivity,
and one that is not speaks against it. If the channel's mechanism has changed, only its own equation
need be off. The errors count as Student's t, so that explaining several outweighs explaining the
loudest.
"""

from collections.abc import Sequence

import numpy as np

from agent.blocks import Channel, Floats, Ints
from agent.diagnosing.buffer import EvidenceBuffer
from agent.diagnosing.graph import SiteGraph
from agent.models.mechanisms import Form

_FREEDOM = 6.0
# A sensitivity is known to about this share.
_TOLERANCE = 0.3
# An equation may have been fitted against the direction of cause, and then reads a changed channel
# as it would a wrong one. That is as likely as not.
_REVERSED = 0.5
# A reduced equation is off for every symptom as well as for the origin.
_REDUCED_SHARE = 0.3


def offset_evidence(
    channels: Sequence[Channel], times: Ints, age: int, graph: SiteGraph, buffer: EvidenceBuffer
) -> Floats:
    """(channels, 2): per tick of `times`, as a changed process and as a wrong sensor.

    The fault is `age` ticks old, which says how far the filters have followed it.
    """
    evidence = np.zeros((len(channels), 2))
    readers = {c: [c, *graph.static_readers(c)] for c in channels}
    every = list(dict.fromkeys(reader for own in readers.values() for reader in own))
    residuals = buffer.findings(every, times)["residuals"]
    counts = np.maximum((~np.isnan(residuals)).sum(axis=1), 1)
    means = dict(zip(every, np.nansum(residuals, axis=1) / counts, strict=True))
    for c, channel in enumerate(channels):
        effects, errors = np.zeros((2, len(readers[channel])))
        for r, reader in enumerate(readers[channel]):
            if equation := graph.equations(reader, buffer).get(Form.RESPONSE):
                effect = 1.0 if r == 0 else -equation.step_response(channel, age)
                effects[r], errors[r] = effect / equation.error, means[reader][Form.RESPONSE]
        reduced = _REDUCED_SHARE * _surprise(means[channel][Form.REDUCED])
        if not effects.any():
            evidence[c] = reduced
            continue
        # Each equation proposes the offset that would explain it.
        expected = np.outer(errors[effects != 0] / effects[effects != 0], effects)
        widths = np.hypot(1, _TOLERANCE * expected)
        gains = _surprise(errors) - _surprise((errors - expected) / widths)
        gains -= np.log(widths) * (np.abs(errors) < np.abs(expected) / 2)
        own = _surprise(errors[0])
        process = own + _REVERSED * min(np.maximum(gains[0, 1:], 0).sum(), 2 * own)
        evidence[c] = reduced + np.maximum([process, gains.sum(axis=1).max()], 0)
    return evidence


def _surprise(errors: Floats) -> Floats:
    """Minus the log likelihood, beyond that of an ordinary error."""
    return np.maximum((_FREEDOM + 1) / 2 * np.log((_FREEDOM + errors**2) / (_FREEDOM + 2)), 0)
