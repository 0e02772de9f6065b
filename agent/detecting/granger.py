"""Sliding Granger tests on every edge of the graph, and on the likeliest missing edges.

A target's forecast residual is what its parents leave unexplained. If it correlates with a source's
past, then that source Granger-causes the target otherwise than the model says, given the other
parents: this is the score test of that coefficient. The window is exponential. The statistic is
divided by its own observed spread, so a source that hardly moves proves nothing.
"""

from itertools import pairwise

import numpy as np
from numpy import float32 as f4

from agent.blocks import Flags, Floats, Ints, Singles, State
from agent.compiled import inlined, kernel
from agent.config.knowledge import edge_exists
from agent.detecting.calibration import STRETCHES, deviate, return_level
from agent.detecting.detector import Detector, Frame
from agent.detecting.evidence import Symptom
from agent.models.mechanisms import Form, Mechanisms
from agent.models.roles import CONTINUOUS
from agent.records import Records, from_state, layout

# Every link is watched over the long window, and those of the graph over the short one too.
_SHORT, _LONG = 40, 300
LINK = layout(target="i4", source="i4", lag="i4", window="i4", increments="?", limit="f4")

_MOST_MISSING = 2000  # edges that one group watches beside those that it has
# Both series are centred on their running means, so that an offset is no change of a link.
_CENTRING, _SCALING, _POWER_RATE = f4(0.01), f4(0.03), f4(0.1)
# Residuals past this power are the control charts' to report, and would linger here long after.
_GROSS_POWER, _CLIP = f4(4), f4(4)
# A sum stops just past its limit, and there fades sooner: only fresh evidence keeps an alarm up.
_CEILING, _FADING = f4(1.07), f4(0.993)
_STILL = f4(1e-4)  # the square of a movement, in standard units, that is hardly one
# No linear equation of a real process is more exact than this, in standard units.
_INEXACT = f4(0.05)
_CALIBRATION_TICKS = 2000  # of each stretch


class SlidingLinkTests(Detector):
    """A channel's score is that of the most changed link into it."""

    name = setting = "granger"
    symptom, roles = Symptom.LINK, CONTINUOUS
    _tests: "_Tests | None" = None

    def score(self, frame: Frame) -> Floats:
        scores = np.full(frame.raw.shape, np.nan)
        if self._tests:
            self._tests.run(frame, scores)
        return scores

    def calibrate(self, history: Frame) -> Records:
        assert history.mechanisms
        mechanisms, ticks = history.mechanisms, len(history.signals)
        links = self._links(history, mechanisms)
        links["limit"] = np.inf
        tests, scores = _Tests(links, mechanisms), np.empty(history.raw.shape)
        largest = np.zeros((STRETCHES, len(mechanisms.columns), 2))
        families = links["target"], (links["window"] == _LONG).astype(np.int64)
        for i, (start, stop) in enumerate(pairwise(np.arange(STRETCHES + 1) * ticks // STRETCHES)):
            tests.run(history, scores, slice(max(start, stop - _CALIBRATION_TICKS), stop))
            np.maximum.at(largest[i], families, tests.sums[2])
            tests.sums[2] = 0
        memory = np.ones(len(mechanisms.columns))
        forecasts = mechanisms.equations[mechanisms.equations["form"] == Form.FORECAST]
        memory[forecasts["target"]] = forecasts["memory"]
        # A coefficient is itself an estimate, from `ticks` rows against the window's.
        doubt = np.sqrt((1 + 2 * links["window"] / ticks) * memory[links["target"]])
        # Where any link into a target passes by chance, its equation is inexact for all of them.
        level = deviate(history.rarity)
        reached = return_level(largest, history.rarity / min(ticks, STRETCHES * _CALIBRATION_TICKS))
        inexact = np.maximum(reached[families] / level**2, 1)
        links["limit"] = level * np.maximum(doubt, inexact)
        return links

    def adopt(self, calibration: State | None, recent: Frame, disturbed: Flags) -> None:
        self._tests = None
        if calibration and recent.mechanisms:
            self._tests = _Tests(from_state(LINK, calibration), recent.mechanisms)
            self.score(recent)

    def state(self) -> State:
        held = [array.copy() for array in self._tests.arrays] if self._tests else []
        return {**super().state(), "arrays": held}

    def restore(self, state: State, same_model: bool) -> None:
        super().restore(state, same_model)
        if same_model and self._tests:
            for array, saved in zip(self._tests.arrays, state["arrays"], strict=True):
                array[...] = saved

    def _links(self, history: Frame, mechanisms: Mechanisms) -> Records:
        """Every lag of each target's parents, and of the others that its residual is most like."""
        assert history.prediction
        columns, values = mechanisms.columns, history.prediction.situations["value"][-4000:]
        forecasts = np.flatnonzero(mechanisms.equations["form"] == Form.FORECAST)
        errors = history.prediction.residuals["error"][-4000:, forecasts]
        likeness = np.abs(np.nan_to_num(errors[1:]).T @ np.nan_to_num(values[:-1]))
        group, links = history.channels[0].group, []
        free = np.array([c.group == group for c in columns]) & (mechanisms.scales["spread"] > 0)
        most = _MOST_MISSING // max(int(free.sum()), 1) if len(columns) <= 100 else 2
        for e, like in zip(forecasts.tolist(), likeness, strict=True):
            target = int(mechanisms.equations["target"][e])
            parents = {source for source, _, _ in mechanisms.parents(e)}
            others = [
                source
                for source in np.argsort(-like).tolist()
                if free[source]
                and source not in (target, *parents)
                and edge_exists(columns[source], columns[target], self.settings.edges) is not False
            ]
            lags = range(1, mechanisms.lags + 1)
            links += [
                (target, s, lag, _LONG, 0, 0) for s in (*parents, *others[:most]) for lag in lags
            ]
            links += [(target, s, lag, _SHORT, 0, 0) for s, lag, _ in mechanisms.parents(e)]
            # Another delay hardly shows in the level of a smooth source.
            links += [(target, s, lag, _LONG, 1, 0) for s in parents for lag in lags[:-1]]
        return np.array(links, LINK)


class _Tests:
    """The running sums of `links`, which are in order of target."""

    def __init__(self, links: Records, mechanisms: Mechanisms) -> None:
        columns, equations = len(mechanisms.columns), mechanisms.equations
        targets, starts = np.unique(links["target"], return_index=True)
        forecasts = np.flatnonzero(equations["form"] == Form.FORECAST)
        rows = forecasts[np.searchsorted(equations["target"][forecasts], targets)]
        self._targets = np.column_stack(
            [targets, rows, starts, [*starts[1:], len(links)][: len(rows)]]
        )
        series = 2 * links["source"] + links["increments"]
        self._inputs = (links["lag"] * 2 * columns + series).astype(np.uint32)
        self._limits = np.array([links["limit"] ** -2, 1 - 1 / links["window"]], f4)
        # Each link's sum, the sum of its squares, and the peak of its squared statistic.
        self.sums = np.zeros((3, len(links)), f4)
        # Of each column and of its increments the scaled lags, the power and the centre; and each
        # target's mean residual and its power.
        sources = np.zeros((mechanisms.lags + 3, 2 * columns), f4)
        self.arrays = self.sums, sources, np.zeros((len(rows), 2), f4)

    def run(self, frame: Frame, scores: Floats, ticks: slice = slice(None)) -> None:
        assert frame.prediction
        residuals, situations = frame.prediction.residuals, frame.prediction.situations
        _slide(
            residuals[ticks], situations[ticks], self._targets.astype(np.int64), self._inputs,
            self._limits, *self.arrays, scores[ticks],
        )  # fmt: skip


@kernel
def _slide(
    residuals: Records,
    situations: Records,
    targets: Ints,
    inputs: Ints,
    limits: Singles,
    sums: Singles,
    sources: Singles,
    means: Singles,
    scores: Floats,
) -> None:
    lagged, powers, centres = sources.reshape(-1), sources[-2], sources[-1]
    gathered = np.empty(len(inputs), f4)
    for t in range(len(residuals)):
        for c in range(len(centres)):
            for lag in range(len(sources) - 3, 0, -1):
                sources[lag, c] = sources[lag - 1, c]
            away = situations[t, c // 2].value - centres[c]
            away = min(max(away, -_CLIP), _CLIP) if away == away else f4(0)
            centres[c] += away if c % 2 else _CENTRING * away
            # Scaled by its recent power, so that no one excursion outweighs the whole window.
            powers[c] = powers[c] or f4(1)
            powers[c] += _SCALING * (away * away + _STILL - powers[c])
            sources[0, c] = away / np.sqrt(powers[c])
        for k in range(len(inputs)):
            gathered[k] = lagged[inputs[k]]
        for i in range(len(targets)):
            found = residuals[t, targets[i, 1]]
            first, stop = np.uint64(targets[i, 2]), np.uint64(targets[i, 3])
            size = found.error - min(max(found.error, -found.slack), found.slack)
            size /= max(found.spread, _INEXACT)
            if size != size or not situations[t, targets[i, 0]].steady:
                continue
            means[i, 1] += _POWER_RATE * (min(size * size, _CLIP * _CLIP) - means[i, 1])
            size = min(max(size, -_CLIP), _CLIP) - means[i, 0]
            if means[i, 1] > _GROSS_POWER:
                size = f4(0)
                for k in range(first, stop):
                    sums[0, k] = 0
            means[i, 0] += _CENTRING * size
            highest = _update(size, gathered, limits, sums, first, stop)
            scores[t, targets[i, 0]] = np.sqrt(highest)
            if highest > 1:
                for k in range(first, stop):
                    if gathered[k] > 1:
                        sums[0, k] *= min(_CEILING / np.sqrt(gathered[k]), f4(1)) * _FADING


@inlined
def _update(
    size: f4, sources: Singles, limits: Singles, sums: Singles, first: np.uint64, stop: np.uint64
) -> f4:
    """The highest of one target's squared statistics over their limits, which replace `sources`."""
    # Half as the model expects and half as observed, so neither calm nor noise proves anything.
    variance, highest = (size * size + f4(1)) / f4(4), np.int32(0)
    totals, squares, peaks, scales, kept = sums[0], sums[1], sums[2], limits[0], limits[1]
    for k in range(first, stop):
        source, rate = sources[k], kept[k]
        totals[k] = total = rate * totals[k] + size * source + f4(1e-20)
        squares[k] = square = rate * rate * squares[k] + variance * (source * source + f4(1))
        statistic = total * total / square
        peaks[k], sources[k] = max(peaks[k], statistic), statistic * scales[k]
        # Floats from 0 up are in the order of their bits, whose maximum can be vectorised.
        highest = np.int32(max(highest, f4(statistic * scales[k]).view(np.int32)))
    return np.int32(highest).view(np.float32)
