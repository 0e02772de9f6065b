"""How much of all the residuals a fault in one channel would explain.

A fault adds an unknown error e(t) to the channel. If the process itself was pushed, the channels
that it drives follow as their equations say, and only equations that read it at the same tick are
upset. If its sensor is wrong, the others do not follow, and every equation that reads it is upset,
at every lag, in proportion to its coefficient. Each story predicts the residuals up to e, which is
taken as a step plus white noise and integrated out. What remains is a log likelihood ratio.
"""

from dataclasses import dataclass

import numpy as np

from agent.blocks import Channel, Floats, Ints
from agent.diagnosing.graph import SiteGraph
from agent.diagnosing.recollection import Recollection

# The two equations of a channel share most of their residual, so each counts for a part.
_LAGGED_SHARE, _SAME_TICK_SHARE = 0.6, 0.4
_NOISE_RATIOS = np.array([0.0, 0.5, 2.0, 8.0, 32.0, 200.0, 2000.0])
_PRICE_OF_A_STEP = 3.0
_MOST_READERS = 30


@dataclass(frozen=True)
class Story:
    """One way in which a channel may be at fault."""

    evidence: float  # the log likelihood ratio against no fault
    steady: bool  # the error is mostly an offset, not noise


@dataclass(frozen=True)
class Explanation:
    process: Story
    sensor: Story

    @property
    def evidence(self) -> float:
        return max(self.process.evidence, self.sensor.evidence)


def explain(
    channel: Channel, times: Ints, weights: Floats, graph: SiteGraph, recollection: Recollection
) -> Explanation:
    """Over the ticks at `times`, each of which counts by its entry in `weights`."""
    signatures, residuals, trust = [], [], []
    for reader in (channel, *graph.readers(channel)[:_MOST_READERS]):
        seen = recollection.findings(reader, times)["residuals"].astype(np.float64)
        for equation in graph.equations(reader):
            if channel in equation.weights:
                signature = -equation.weights[channel]
                signature[0] += reader == channel
                series = seen[:, int(equation.same_tick)]
                share = _SAME_TICK_SHARE if equation.same_tick else _LAGGED_SHARE
                signatures.append(signature * graph.spread(channel) / equation.error)
                residuals.append(np.nan_to_num(series))
                trust.append(share * weights * ~np.isnan(series))
    if not signatures:
        return Explanation(Story(0.0, True), Story(0.0, True))
    depth = max(map(len, signatures))
    effects = np.array([np.append(s, np.zeros(depth - len(s))) for s in signatures])
    pulls = np.array(trust) * residuals
    return Explanation(
        _story(effects[:, :1], pulls, np.array(trust)), _story(effects, pulls, np.array(trust))
    )


def _story(effects: Floats, pulls: Floats, trust: Floats) -> Story:
    """An error of 1 adds `effects` (equations, lags) to the residuals of that tick and the next."""
    ticks, depth = pulls.shape[1], min(effects.shape[1], pulls.shape[1])
    gradient, curvature = np.zeros(ticks), np.zeros((ticks, ticks))
    for lag in range(depth):
        gradient[: ticks - lag] += (effects[:, lag] @ pulls)[lag:]
        for other in range(depth):
            at = np.arange(max(lag, other), ticks)
            curvature[at - lag, at - other] += ((effects[:, lag] * effects[:, other]) @ trust)[at]
    strengths, modes = np.linalg.eigh(curvature)
    if not strengths[-1] > 1e-12:
        return Story(0.0, True)
    strengths, gradient = np.maximum(strengths, 0), gradient @ modes

    # Rows: the variances of the noise that are tried. Columns: modes, then the step's first tick.
    noise = _NOISE_RATIOS[:, None] / strengths.mean()
    shrink = 1 / (1 + noise * strengths)
    white = 0.5 * (noise * shrink * gradient**2 + np.log(shrink)).sum(axis=1)
    steps = np.cumsum(modes[::-1], axis=0).T
    size = (shrink * strengths) @ steps**2
    step = 0.5 * ((shrink * gradient) @ steps) ** 2 / np.maximum(size, 1e-12 * strengths[-1])
    step = np.maximum(step.max(axis=1) - _PRICE_OF_A_STEP, 0)
    evidence = float((white + step).max())
    return Story(evidence, bool(step[0] >= 0.5 * evidence))
