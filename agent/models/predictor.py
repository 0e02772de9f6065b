"""Running the mechanisms tick by tick, reading only their non-zero terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agent.blocks import DAY, Ints, Singles, State, places
from agent.compiled import inlined, kernel
from agent.models.mechanisms import Form, Mechanisms
from agent.models.signals import Signals
from agent.models.situations import SITUATION, situate, situated_columns
from agent.models.spread import commands_of, fill_spreads
from agent.models.taps import OWN, TAP, Taps, advance
from agent.records import Records, from_state, layout, to_state

# All in standard units.
RESIDUAL = layout(
    error="f4",  # observed less expected; NaN where the equation has nothing to say
    spread="f4",  # the standard deviation of that, in the present state
    slack="f4",  # how much of it may be owed to doubtful inputs
    saturation="f4",  # what inputs beyond their range would add, if they acted in full
    activity="f4",  # the square of the recent change in what the other channels contribute
)
_DRIVE = layout(mean="f4", activity="f4")
_Arrays = tuple[Any, ...]

_DRIVE_RATE, _ACTIVITY_FADING = np.float32(0.2), np.float32(0.8)


@dataclass(frozen=True)
class Prediction:
    """Consecutive ticks under one set of mechanisms."""

    residuals: Records  # (ticks, equations)
    situations: Records  # (ticks, columns)
    # (ticks, commands, time scales): the square of each one's distance from its earlier values
    transients: Singles

    def __getitem__(self, ticks: slice) -> "Prediction":
        return Prediction(self.residuals[ticks], self.situations[ticks], self.transients[ticks])

    def sizes(self) -> Singles:
        """(equations, ticks): the errors in their spreads, had no input saturated."""
        sizes = np.empty(self.residuals.shape[::-1], np.float32)
        _sizes(self.residuals, sizes)
        return sizes


class Predictor:
    """Holds the taps. `weights` and `equations` may be changed between calls."""

    def __init__(self, mechanisms: Mechanisms) -> None:
        self.mechanisms, self._taps = mechanisms, Taps(mechanisms)
        self.equations, self._terms = mechanisms.equations.copy(), mechanisms.terms.copy()
        self.weights = self._terms["weight"].copy()
        columns, self._conditions = len(mechanisms.columns), mechanisms.conditions.copy()
        self._inputs = (self._terms["tap"] * columns + self._terms["source"]).astype(np.uint32)
        self._drives = np.zeros(len(self.equations), _DRIVE)
        self._situated = situated_columns(mechanisms)
        self._commands, self._commanded = commands_of(mechanisms.conditions)

    def blank(self, ticks: int) -> Prediction:
        """Room for a prediction."""
        return Prediction(
            np.empty((ticks, len(self.equations)), RESIDUAL),
            np.empty((ticks, len(self._taps.scales)), SITUATION),
            np.empty((ticks, len(self._commands), len(self._taps.rates) + 1), np.float32),
        )

    def predict(self, signals: Signals) -> Prediction:
        """`signals` starts with the mechanisms' columns."""
        self.run(signals, found := self.blank(len(signals)))
        self.spread(found)
        return found

    def run(self, signals: Signals, found: Prediction) -> None:
        """Fill in all but what `spread` does."""
        _predict(
            *self._arguments(signals), self.equations, self._terms, self._inputs, self.weights,
            self._drives, self._commands, found.residuals, found.situations, found.transients,
        )  # fmt: skip

    def sample(self, signals: Signals, ticks: Ints) -> tuple[Singles, Singles, Records]:
        """What equations could read at these rising ticks, with the lags as observed.

        That is values and doubts (taps, columns, ticks), and situations (ticks, columns).
        """
        values, doubts = np.empty((2, len(ticks), *self._taps.read.shape), np.float32)
        situations = np.empty((len(ticks), len(self._taps.scales)), SITUATION)
        _sample(*self._arguments(signals), ticks, values, doubts, situations)
        return np.moveaxis(values, 0, -1).copy(), np.moveaxis(doubts, 0, -1).copy(), situations

    def spread(self, found: Prediction) -> None:
        """Fill in the spreads, and which ticks are steady, by the present `equations`."""
        fill_spreads(
            self.equations, self._commanded, found.transients, found.residuals, found.situations
        )

    def inherit(self, earlier: "Predictor") -> None:
        """Take over the filters that `earlier` has too, which may take hours to settle."""
        new, old = self.mechanisms, earlier.mechanisms
        order = places(new.columns, old.columns)
        was, now = old.scales[order], new.scales
        shared = (order >= 0) & (was["role"] == now["role"]) & (now["spread"] * was["spread"] > 0)
        was, now = was[shared], now[shared]
        for f, place in enumerate(places(new.filters, old.filters)):
            if place >= 0:
                source = earlier._taps.read[old.lags + 1 + place, order[shared]]
                taps = self._taps.read[new.lags + 1 + f]
                level = source["value"] * was["spread"] + was["centre"]
                taps["value"][shared] = (level - now["centre"]) / now["spread"]
                taps["doubt"][shared] = source["doubt"] * was["spread"] / now["spread"]

    def state(self) -> State:
        taps = self._taps
        held = {"read": taps.read, "own": taps.own, "drives": self._drives}
        return {"past": taps.past.copy(), **{name: to_state(part) for name, part in held.items()}}

    def restore(self, state: State) -> None:
        taps = self._taps
        taps.past[...], self._drives = state["past"], from_state(_DRIVE, state["drives"])
        taps.read, taps.own = from_state(TAP, state["read"]), from_state(OWN, state["own"])

    def _arguments(self, signals: Signals) -> tuple[_Arrays, _Arrays]:
        """The first two of each kernel: the ticks, and the columns that they move on."""
        taps, clock = self._taps, signals.times % DAY
        held = taps.scales, taps.rates, taps.past, taps.read, taps.read.view(np.float32), taps.own
        site = self.mechanisms.step, self._conditions, *self._situated
        return (clock, signals.samples, signals.skipped), (*held, *site)


@kernel
def _sizes(residuals: Records, sizes: Singles) -> None:
    for t in range(len(residuals)):
        for e in range(len(sizes)):
            found = residuals[t, e]
            sizes[e, t] = (found.error - found.saturation) / found.spread


@kernel
def _sample(
    ticks: _Arrays,
    columns: _Arrays,
    wanted: Ints,
    values: Singles,
    doubts: Singles,
    situations: Records,
) -> None:
    past, read, first = columns[2], columns[3], 0
    for row, tick in enumerate(wanted):
        for t in range(first, tick + 1):
            _take(t, ticks, columns, situations[row])
        first = tick + 1
        for tap in range(len(read)):
            for c in range(read.shape[1]):
                values[row, tap, c] = past[tap, c] if tap < len(past) else read[tap, c].value
                doubts[row, tap, c] = read[tap, c].doubt


@inlined
def _take(t: int, ticks: _Arrays, columns: _Arrays, situations: Records) -> None:
    clock, samples, skipped = ticks
    scales, rates, past, read, flat, own, step, conditions, stepping, conditioned = columns
    now = samples[t]
    advance(now, skipped[t], scales, rates, past, read, flat, own)
    situate(clock[t], step, now, scales, past, own, conditions, stepping, conditioned, situations)


@kernel
def _predict(
    ticks: _Arrays,
    columns: _Arrays,
    equations: Records,
    terms: Records,
    inputs: Ints,
    weights: Singles,
    drives: Records,
    commands: Ints,
    residuals: Records,
    situations: Records,
    transients: Singles,
) -> None:
    scales, rates, past, read, _, own = columns[:6]
    values, taps, zero = past.reshape(-1), read.reshape(-1), np.float32(0)
    lags = len(past)
    for t in range(len(residuals)):
        _take(t, ticks, columns, situations[t])
        for i, command in enumerate(commands):
            for f in range(len(rates) + 1):  # its oldest lag, then each of its averages
                earlier = read[lags - 1 + f, command]
                away = read[0, command].value - earlier.value
                transients[t, i, f] = away * away + earlier.doubt * earlier.doubt
        for e in range(len(equations)):
            row, residual = equations[e], residuals[t, e]
            target, others = np.uint32(row.target), np.uint32(row.others)
            products, situation = np.uint32(row.products), situations[t, target]
            forecast, drive, slack, saturation, gain = row.intercept, zero, zero, zero, zero + 1
            for k in range(np.uint32(row.start), others):
                forecast += weights[k] * values[inputs[k]]
                gain += abs(weights[k])
            for k in range(others, products):
                drive += weights[k] * taps[inputs[k]].value
                slack += abs(weights[k]) * taps[inputs[k]].doubt
            if slack:
                for k in range(others, products):
                    if inputs[k] < len(values):
                        saturation += weights[k] * (values[inputs[k]] - taps[inputs[k]].value)
            for k in range(products, np.uint32(row.stop)):
                if terms[k].modes >> situation.mode & 1:
                    product, doubt = _product(terms[k], read, scales)
                    drive += weights[k] * product
                    slack += abs(weights[k]) * doubt

            moving = drives[e]
            moving.mean += _DRIVE_RATE * (drive - moving.mean)
            moving.activity = max((drive - moving.mean) ** 2, _ACTIVITY_FADING * moving.activity)
            moving.activity *= moving.activity > 1e-12
            static = row.form >= Form.RESPONSE.value
            ready = situation.familiar if static else own[target].known == lags
            residual.error = situation.value - forecast - drive if ready else np.nan
            residual.slack = slack + gain * own[target].slack
            residual.saturation, residual.activity = saturation, moving.activity


@inlined
def _product(term: Records, read: Records, scales: Records) -> tuple[float, float]:
    if term.source < 0:
        return 1.0, 0.0
    one = read[term.tap, term.source]
    if term.second < 0:
        return one.value - scales[term.source].low, one.doubt
    two = read[term.second_tap, term.second]
    a, b = one.value - scales[term.source].low, two.value - scales[term.second].low
    return a * b, (abs(a) + one.doubt) * two.doubt + abs(b) * one.doubt
