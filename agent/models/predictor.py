"""Running the mechanisms tick by tick, reading only their non-zero terms."""

from dataclasses import dataclass

import numpy as np

from agent.blocks import DAY, Floats, Ints, Singles, State
from agent.compiled import inlined, kernel
from agent.models.mechanisms import (
    MOST_MODES,
    MOST_SWITCHES,
    NEW_MODE,
    Form,
    Mechanisms,
)
from agent.models.roles import Role
from agent.models.signals import Signals
from agent.models.spread import commands_of, fill_spreads
from agent.models.taps import OWN, TAP, Taps, advance
from agent.records import Records, from_state, layout, places, to_state

# All in standard units.
RESIDUAL = layout(
    error="f4",  # observed less expected; NaN where the equation has nothing to say
    spread="f4",  # the standard deviation of that, in the present state
    slack="f4",  # how much of it may be owed to doubtful inputs
    saturation="f4",  # what inputs beyond their range would add, if they acted in full
    activity="f4",  # the square of the recent change in what the other channels contribute
)
SITUATION = layout(
    value="f4",  # in standard units; NaN where no sample came
    mode="i1",
    familiar="?",  # the history has seen this mode, and its commands at these values
    steady="?",  # and no transient has widened its spread
)
_DRIVE = layout(mean="f4", activity="f4")

# Ticks for which territory stays unfamiliar once it is left, since channels take time to return.
_SETTLING = 60
# A set channel is in new territory this share of its range beyond it.
_BEYOND = 0.05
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
        found = self.residuals
        return np.ascontiguousarray(((found["error"] - found["saturation"]) / found["spread"]).T)


class Predictor:
    """Holds the taps. `weights` and `equations` may be changed between calls."""

    def __init__(self, mechanisms: Mechanisms) -> None:
        self.mechanisms, self._taps = mechanisms, Taps(mechanisms)
        self.equations, self._terms = mechanisms.equations.copy(), mechanisms.terms.copy()
        self.weights = self._terms["weight"].copy()
        columns, self._conditions = len(mechanisms.columns), mechanisms.conditions.copy()
        self._inputs = (self._terms["tap"] * columns + self._terms["source"]).astype(np.uint32)
        self._drives = np.zeros(len(self.equations), _DRIVE)
        self._commands, self._commanded = commands_of(mechanisms.conditions)

    def blank(self, ticks: int) -> Prediction:
        """Room for a prediction."""
        return Prediction(
            np.empty((ticks, len(self.equations)), RESIDUAL),
            np.empty((ticks, len(self._taps.scales)), SITUATION),
            np.empty((ticks, len(self._commands), len(self._taps.rates) + 1), np.float32),
        )

    def predict(self, signals: Signals, into: Prediction | None = None) -> Prediction:
        """`signals` starts with the mechanisms' columns."""
        taps, found = self._taps, into or self.blank(len(signals))
        _predict(
            signals.times % DAY, self.mechanisms.step, signals.samples, signals.skipped,
            taps.scales, taps.rates, taps.past, taps.read, taps.own, self._conditions,
            self.equations, self._terms, self._inputs, self.weights, self._drives,
            self._commands, found.residuals, found.situations, found.transients,
        )  # fmt: skip
        self.spread(found)
        return found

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


@kernel
def _predict(
    clock: Ints,
    step: int,
    samples: Records,
    skipped: Ints,
    scales: Records,
    rates: Floats,
    past: Singles,
    read: Records,
    own: Records,
    conditions: Records,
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
    values, taps, zero = past.reshape(-1), read.reshape(-1), np.float32(0)
    lags = len(past)
    for t in range(len(samples)):
        advance(samples[t], skipped[t], scales, rates, past, read, own)
        _situate(clock[t], step, samples[t], scales, past[0], own, conditions, situations[t])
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


@kernel
def _situate(
    clock: int,
    step: int,
    samples: Records,
    scales: Records,
    values: Singles,
    own: Records,
    conditions: Records,
    situations: Records,
) -> None:
    """Each column's mode, and whether the history has seen anything like the present."""
    untried = False  # a set channel that had never moved has, so nobody knows what it drives
    for c in range(len(scales)):
        scale, left = scales[c], max(own[c].unfamiliar - 1, 0)
        if scale.role == Role.SET.value:
            room = _BEYOND * (scale.high - scale.low)
            left = left if scale.low - room <= values[c] <= scale.high + room else _SETTLING
            untried |= left > 0 and scale.spread == 0.0
        elif scale.daily and samples[c].run == 0:
            late = (clock - scale.daily + 1 + 2 * step) % DAY
            left = _SETTLING if late <= 4 * step else left
        own[c].unfamiliar = left
    for c in range(len(scales)):
        situation, known = situations[c], conditions[c]
        situation.value = values[c] if samples[c].age == 0 and own[c].known else np.nan
        mode = 0 if known.switches[0] < 0 else _mode(known, samples)
        situation.mode = max(mode, 0)
        if mode == NEW_MODE or mode < 0:
            own[c].unfamiliar = _SETTLING
        familiar = not (untried or own[c].unfamiliar)
        if known.commands[0] >= 0:
            for command in known.commands:
                familiar &= command < 0 or own[command].unfamiliar == 0
        situation.familiar = familiar


@inlined
def _mode(known: Records, samples: Records) -> int:
    """-1 while a switch is unknown."""
    for s in range(MOST_SWITCHES):
        if known.switches[s] >= 0 and np.isnan(samples[known.switches[s]].value):
            return -1
    for mode in range(MOST_MODES):
        same = known.levels[mode, 0] == known.levels[mode, 0]
        for s in range(MOST_SWITCHES):
            if same and known.switches[s] >= 0:
                level = samples[known.switches[s]].value
                if known.thresholds[s] == known.thresholds[s]:
                    level = 1.0 if level > known.thresholds[s] else 0.0
                same = level == known.levels[mode, s]
        if same:
            return mode
    return NEW_MODE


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
