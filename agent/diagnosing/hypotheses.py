"""How much of the dynamic residuals a fault in one channel would explain.

A fault adds an unknown error e(t) to the channel. If the process itself was pushed, the channels
that it drives follow as their equations say, and only the tick of the push itself is
missed. If its sensor is wrong, the others do not follow, and every equation that reads it is upset,
at every lag, in proportion to its coefficient. Each hypothesis predicts the residuals up to e,
which is taken as a step plus white noise and integrated out. That leaves a log likelihood ratio.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agent.blocks import Channel, Flags, Floats, Ints
from agent.diagnosing.buffer import EvidenceBuffer
from agent.diagnosing.graph import SiteGraph

# The two equations of a channel share most of their residual, so each counts for a part.
_SHARES = np.array([0.8, 0.2])
_NOISE_RATIOS = np.array([0.0, 0.5, 2.0, 8.0, 32.0, 200.0, 2000.0])
_PRICE_OF_A_STEP = 3.0
# A slow input that is read wrong looks much like a push on its reader. The push is the likelier.
_SENSOR_DISCOUNT = 0.95


@dataclass(frozen=True)
class Hypothesis:
    """One way in which a channel may be at fault."""

    evidence: float  # the log likelihood ratio against no fault
    steady: bool  # the error is mostly an offset, not noise


@dataclass(frozen=True)
class Explanation:
    process: Hypothesis
    sensor: Hypothesis

    @property
    def evidence(self) -> float:
        return max(self.process.evidence, self.sensor.evidence)


def explain(
    channels: Sequence[Channel],
    times: Ints,
    weights: Floats,
    graph: SiteGraph,
    buffer: EvidenceBuffer,
) -> list[Explanation]:
    """Over the ticks at `times`, each of which counts by its entry in `weights`."""
    signatures = [graph.signature(channel) for channel in channels]
    readers = list(dict.fromkeys(r for signature in signatures for r in signature.readers))
    residuals = buffer.findings(readers, times)["residuals"][..., :2].transpose(0, 2, 1)
    trust = _SHARES[:, None] * weights * ~np.isnan(residuals)
    pulls, place = trust * np.nan_to_num(residuals), {r: i for i, r in enumerate(readers)}

    # For each channel and hypothesis, the slope and curvature of the log likelihood in e.
    gradients = np.zeros((len(channels), 2, len(times)))
    curvatures = np.zeros((*gradients.shape, len(times)))
    size = max(len(signature.readers) for signature in signatures)
    effects = np.zeros((len(channels), 2, 2 * size, signatures[0].sensor.shape[2]))
    pulled, trusted = np.zeros((2, len(channels), 2 * size, len(times)))
    for c, signature in enumerate(signatures):
        rows, used = [place[reader] for reader in signature.readers], slice(signature.process.size)
        pulled[c, used], trusted[c, used] = (
            a[rows].reshape(-1, len(times)) for a in (pulls, trust)
        )
        effects[c, 0, used, 0] = _borne_out(
            signature.process.ravel(), pulled[c, used], trusted[c, used]
        )
        effects[c, 1, used] = signature.sensor.reshape(signature.process.size, -1)
    depth = min(effects.shape[3], len(times))
    for lag in range(depth):
        gradients[..., : len(times) - lag] += (effects[..., lag] @ pulled)[..., lag:]
        for other in range(depth):
            at, both = (
                np.arange(max(lag, other), len(times)),
                effects[..., lag] * effects[..., other],
            )
            curvatures[:, :, at - lag, at - other] += (both @ trusted)[..., at]
    evidence, steady = _integrated(gradients, curvatures)
    evidence[:, 1] *= _SENSOR_DISCOUNT
    return [
        Explanation(*map(Hypothesis, *each))
        for each in zip(evidence.tolist(), steady.tolist(), strict=True)
    ]


def _borne_out(effects: Floats, pulls: Floats, trust: Floats) -> Floats:
    """Those of a push's `effects` that the residuals show, going by the first equation's.

    The model cannot know which of two channels that move in the same tick follows the other.
    """
    own = trust[0] * effects[0]
    push = np.divide(pulls[0], own, out=np.zeros(len(own)), where=own != 0)
    shown = effects * (pulls @ push) > 0.5 * effects**2 * (trust @ push**2)
    shown[0] = True
    return effects * shown


def _integrated(gradients: Floats, curvatures: Floats) -> tuple[Floats, Flags]:
    """The likelihood ratio at the best noise and step, and whether the step gives most of it."""
    strengths, modes = np.linalg.eigh(curvatures)
    strengths = np.maximum(strengths, 0)[..., None, :]
    gradient, mean = gradients[..., None, :] @ modes, strengths.mean(axis=-1, keepdims=True) + 1e-12

    # The last two axes: the variances of the noise that are tried; modes, then the step's start.
    noise = _NOISE_RATIOS[:, None] / mean
    shrink = 1 / (1 + noise * strengths)
    white = 0.5 * (noise * shrink * gradient**2 + np.log(shrink)).sum(axis=-1)
    steps = np.cumsum(modes[..., ::-1, :], axis=-2).swapaxes(-1, -2)
    size = np.maximum((shrink * strengths) @ steps**2, 1e-9 * mean)
    step = np.maximum(
        (0.5 * ((shrink * gradient) @ steps) ** 2 / size).max(axis=-1) - _PRICE_OF_A_STEP, 0
    )
    evidence = (white + step).max(axis=-1)
    return evidence, step[..., 0] >= 0.5 * evidence
