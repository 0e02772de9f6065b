"""Discrete channels: one that never moves, one that follows another in time, and new words."""

import numpy as np

from agent.blocks import Flags, Floats, Ints, State
from agent.compiled import kernel
from agent.detecting.detector import Detector, Frame
from agent.detecting.evidence import Symptom
from agent.detecting.runs import graded
from agent.models.roles import Role
from agent.models.signals import GAP
from agent.reading.states import MOST_STATES, is_state_number
from agent.records import Records, from_state, layout, record, to_state

RULE = layout(
    target="i4",
    source="i4",  # -1: the target is a constant, or keeps to its `words`
    middles=("f4", 2),  # between the two levels of the target, and of the source
    inverse="?",  # the target is high while the source is low
    limits=("f4", 2),  # ticks for which the two may disagree, with the source low and high
    run="i4",  # for which they have
    words=("f4", MOST_STATES),  # the numbers of its text states, repeated; else zeros
)
_MOVED = 2.0
# A constant has no spread to measure a move by, only its own size.
_LEAST_MOVE = 0.005
_LEAST_AGREEMENT, _FEWEST_CHANGES, _MOST_SOURCES = 0.8, 10, 2
_FACTOR, _TICKS = 2.0, 3


class StateRules(Detector):
    """Its alarm lasts for as long as the wrong state does."""

    name, setting, symptom = "states", "forecast", Symptom.STATE
    anywhere = True
    _rules = np.zeros(0, RULE)

    def score(self, frame: Frame) -> Floats:
        scores = np.full(frame.raw.shape, np.nan)
        if frame.mechanisms and frame.prediction and len(self._rules):
            signals, situations = frame.signals, frame.prediction.situations
            centres = frame.mechanisms.scales["centre"].copy()
            _score(self._rules, situations, signals.samples, signals.skipped, centres, scores)
        return scores

    def calibrate(self, history: Frame) -> Records:
        assert history.mechanisms and history.prediction
        scales, values = history.mechanisms.scales, history.prediction.situations["value"]
        states = np.flatnonzero(scales["role"][: len(history.channels)] == Role.STATE)
        seen = ~np.isnan(values[:, : len(history.channels)]).all(axis=0)
        constants = np.flatnonzero(seen & (scales["spread"][: len(seen)] == 0))
        rules = [record(RULE, target=c, source=-1) for c in constants]
        for c in np.setdiff1d(states, constants):
            levels = history.signals.samples["value"][:, c]
            levels = np.unique(levels[~np.isnan(levels)])
            if is_state_number(levels).any() and len(levels) <= MOST_STATES:
                words = np.resize(levels, MOST_STATES)
                rules.append(record(RULE, target=c, source=-1, words=words))
        bits = [c for c in states if np.isclose(scales["resolution"][c], _width(scales)[c])]
        if bits := [c for c in bits if scales["spread"][c]]:
            middles = scales["low"] + _width(scales) / 2
            signs = np.nan_to_num(np.sign(values - middles))
            centred = signs - signs.mean(axis=0)
            centred /= np.linalg.norm(centred, axis=0) + 1e-9
            for target, agreement in zip(bits, centred[:, bits].T @ centred, strict=True):
                agreement[target] = 0
                if np.count_nonzero(np.diff(signs[:, target])) < _FEWEST_CHANGES:
                    continue
                for source in np.argsort(-np.abs(agreement))[:_MOST_SOURCES]:
                    if abs(agreement[source]) >= _LEAST_AGREEMENT:
                        inverse = agreement[source] < 0
                        limits = _limits(signs[:, source], signs[:, target] * (-1) ** inverse)
                        rules.append(
                            record(
                                RULE, target=target, source=source, inverse=inverse,
                                middles=middles[[target, source]], limits=limits,
                            )
                        )  # fmt: skip
        return np.array(rules, RULE)

    def adopt(self, calibration: State | None, recent: Frame, disturbed: Flags) -> None:
        self._rules = from_state(RULE, calibration) if calibration else self._rules[:0]
        self.score(recent)

    def state(self) -> State:
        return {**super().state(), "rules": to_state(self._rules)}

    def restore(self, state: State, same_model: bool) -> None:
        super().restore(state, same_model)
        if same_model:
            self._rules = from_state(RULE, state["rules"])


def _width(scales: Records) -> Floats:
    return scales["high"] - scales["low"]


def _limits(source: Floats, target: Floats) -> list[float]:
    """From the longest disagreement at each level of the source."""
    limits = []
    for level in (-1, 1):
        edges = np.flatnonzero(np.diff(np.r_[0, (source == level) & (target == -level), 0]))
        limits.append(_FACTOR * (edges[1::2] - edges[::2]).max(initial=0) + _TICKS)
    return limits


@kernel
def _score(
    rules: Records,
    situations: Records,
    samples: Records,
    skipped: Ints,
    centres: Floats,
    scores: Floats,
) -> None:
    for t in range(len(samples)):
        for rule in rules:
            c, value = rule.target, situations[t, rule.target].value
            if value != value:
                continue
            if rule.words[0]:
                score = _MOVED
                for word in rule.words:
                    score *= word != samples[t, c].value
            elif rule.source < 0:
                moved = abs(samples[t, c].value - centres[c]) > _LEAST_MOVE * abs(centres[c])
                score = _MOVED * moved
            else:
                cause = situations[t, rule.source].value
                high = cause > rule.middles[1]
                agree = (value > rule.middles[0]) == (high != rule.inverse) or cause != cause
                rule.run = 0 if agree or skipped[t] == GAP else rule.run + 1
                score = graded(rule.run / rule.limits[int(high)])
            scores[t, c] = np.fmax(np.fmax(scores[t, c], score), 0.0)
