"""Running each equation over the stretches of time that it was not fitted to.

Its spread, and every detector's limits, come from those errors.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from agent.blocks import Floats, Ints, Singles
from agent.compiled import kernel
from agent.detecting.calibration import static_doubt
from agent.learning.regression import memory
from agent.learning.selection import LEAST_EXPLAINED, Choice
from agent.learning.variance import deviance, fit_variance
from agent.models.mechanisms import EQUATION, NEW_MODE, TERM, Form, Mechanisms, packed
from agent.models.predictor import RESIDUAL, Prediction, Predictor
from agent.models.signals import Signals
from agent.models.spread import STEADY_VARIANCE
from agent.records import Records, opaque, record

# In territory never seen, the spread is this many times that of the widest mode.
_UNFAMILIAR_SPREAD = 4.0
# Nats for each row that the inputs' activity must gain, to be part of the variance.
_ACTIVITY_GAIN = 0.1
# A history holds few transients, and the next may be larger: most of all in its first ticks.
_TRANSIENT_MARGINS = np.array([4, 3, 2, 1.5, 1.5, 1.5, 1.5, 1.5])
_SPREAD = [
    "variance", "transient", "activity", "most_activity", "typical", "floor", "explained", "memory",
]  # fmt: skip
_RARE = 0.997  # the share of normal errors within three spreads


@dataclass(frozen=True)
class Candidate:
    """An equation whose terms are chosen."""

    target: int
    form: Form
    choice: Choice
    ticks: Ints  # that it was fitted on
    transients: Floats  # (time scales, ticks)
    floor: float


def cross_validate(
    bare: Mechanisms, candidates: list[Candidate], signals: Signals, folds: Ints
) -> tuple[Mechanisms, Prediction]:
    """`bare` with the equations that hold up, and their held-out prediction of `signals`."""
    trial, weights, intercepts = _assembled(bare, candidates, held_out=True)
    prediction = _predicted(trial, weights, intercepts, signals, folds)
    equations = trial.equations
    for e, candidate in enumerate(candidates):
        _fit_spread(equations[e], candidate, prediction.residuals[:, e], prediction.situations)
    kept = (equations["form"] != Form.RESPONSE) | (equations["explained"] >= LEAST_EXPLAINED)

    final, _, _ = _assembled(bare, list(compress(candidates, kept)))
    final.equations[_SPREAD] = equations[_SPREAD][kept]
    found = prediction.residuals
    found = found if kept.all() else opaque(found).compress(kept, axis=1).view(RESIDUAL)
    prediction = replace(prediction, residuals=found)
    Predictor(final).spread(prediction)
    _drop_doubtful(found)
    sizes = prediction.sizes()
    found["spread"] *= np.array(list(map(_normalise, final.equations, sizes)))
    for row, own in zip(final.equations, sizes, strict=True):
        if row["form"] >= Form.RESPONSE and bare.conditions["switches"][row["target"], 0] >= 0:
            _doubt_modes(row, own, prediction.situations["mode"][:, row["target"]])
    return final, prediction


def _assembled(
    bare: Mechanisms, candidates: list[Candidate], *, held_out: bool = False
) -> tuple[Mechanisms, Floats, Floats]:
    """And each fold's weights and intercepts. With `held_out`, all terms that any fold uses."""
    equations, terms = np.zeros(len(candidates), EQUATION), []
    weights, intercepts = [], []
    for e, candidate in enumerate(candidates):
        choice, target = candidate.choice, candidate.target
        kinds = np.array([2 if not t.linear else t.source != target for t in choice.terms], int)
        order = [k for k in np.argsort(kinds, kind="stable") if held_out or choice.whole[1 + k]]
        terms += [(*choice.terms[k], choice.whole[1 + k]) for k in order]
        weights += [choice.held_out[:, 1 + k] for k in order]
        intercepts.append(choice.held_out[:, 0])
        equations[e] = record(
            EQUATION, target=target, form=candidate.form, intercept=choice.whole[0], variance=1,
            others=(kinds[order] < 1).sum(), products=(kinds[order] < 2).sum(), stop=len(order),
        )  # fmt: skip
    mechanisms = replace(bare, equations=packed(equations), terms=np.array(terms, TERM))
    return mechanisms, np.array(weights).T, np.array(intercepts).T


def _predicted(
    trial: Mechanisms, weights: Floats, intercepts: Floats, signals: Signals, folds: Ints
) -> Prediction:
    predictor = Predictor(trial)
    prediction = predictor.blank(len(signals))
    for fold, ticks in enumerate(map(slice, folds, [*folds[1:], None])):
        if len(trial.equations):
            predictor.equations["intercept"] = intercepts[fold]
        if len(trial.terms):
            predictor.weights[:] = weights[fold]
        predictor.run(signals[ticks], prediction[ticks])
    return prediction


@kernel
def _drop_doubtful(residuals: Records) -> None:
    """Blank the errors that say more of their inputs than of the equation, unless most do."""
    counts = np.zeros(residuals.shape[1], np.int64)
    for blanking in (False, True):
        for t in range(len(residuals)):
            for e in range(len(counts)):
                found = residuals[t, e]
                if found.slack - abs(found.saturation) > found.spread:
                    counts[e] += not blanking
                    if blanking and 2 * counts[e] < len(residuals):
                        found.error = np.nan


def _fit_spread(row: Records, candidate: Candidate, found: Records, situations: Records) -> None:
    found = opaque(found)[candidate.ticks].view(RESIDUAL)
    if not np.isnan(found["error"]).all():
        found["spread"] = np.nanstd(found["error"] - found["saturation"], dtype=np.float64)
        _drop_doubtful(found[:, None])
    situation = opaque(situations)[candidate.ticks, candidate.target].view(situations.dtype)
    errors = (found["error"] - found["saturation"]).astype(np.float64)
    kept = ~np.isnan(errors)
    if not kept.any():
        return
    errors, modes, activity = errors[kept], situation["mode"][kept], found["activity"][kept]
    transients, floor = candidate.transients[:, kept], candidate.floor
    base, slopes, variances = fit_variance(errors, modes, transients, floor)
    row["most_activity"] = activity.max()
    richer = fit_variance(errors, modes, np.vstack([transients, activity]), floor)
    if deviance(errors, variances) - deviance(errors, richer[2]) > 2 * _ACTIVITY_GAIN * len(errors):
        base, slopes, variances = richer
        row["activity"] = slopes[-1]
    row["transient"][: len(transients)] = slopes[: len(transients)]
    # A meter that is cut off at rest shows no noise there, until it stirs.
    silent = base < 4 * floor**2
    if not silent.all():
        base = np.where(silent, base[~silent].min(), base)
        variances = np.maximum(variances, base[modes])
    row["variance"][:NEW_MODE] = row["typical"][:NEW_MODE] = base
    for mode in np.unique(modes):
        row["typical"][mode] = np.median(variances[modes == mode])
    row["variance"][NEW_MODE] = row["typical"][NEW_MODE] = (
        _UNFAMILIAR_SPREAD**2 * row["typical"].max()
    )
    row["floor"] = floor / np.sqrt(np.median(variances))
    steady = variances <= STEADY_VARIANCE * row["typical"][modes]
    row["explained"] = max(1 - np.mean(errors[steady] ** 2) / situation["value"][kept].var(), 0)


def _normalise(row: Records, sizes: Singles) -> float:
    """Scale the spread, so that errors pass three of it as seldom as normal ones would."""
    unknown = np.isnan(sizes)
    known = np.abs(sizes[~unknown])
    rank = int(_RARE * len(known))
    factor = max(np.partition(known, rank)[rank] / 3, row["floor"]) if len(known) else 1.0
    for name in ("variance", "transient", "activity", "typical"):
        row[name] *= factor**2
    row["floor"] /= factor
    row["transient"] *= _TRANSIENT_MARGINS**2
    row["memory"] = memory(np.where(unknown, 0, sizes.clip(-5, 5)))
    return factor


def _doubt_modes(row: Records, sizes: Singles, modes: Ints) -> None:
    """Widen a static equation in the modes in which its errors last, as a tank's level at rest."""
    known = ~np.isnan(sizes)
    sizes, modes = sizes[known].clip(-5, 5), modes[known]
    overall = static_doubt(row["memory"], max(len(sizes), 1))
    for mode in np.flatnonzero(np.bincount(modes)).tolist():
        own = sizes[modes == mode]
        factor = max(static_doubt(memory(own), len(own)) / overall, 1)
        row["variance"][mode] *= factor**2
        row["typical"][mode] *= factor**2
