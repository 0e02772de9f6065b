"""Frozen baselines: the model that a standing channel had, kept to see its old behaviour return."""

import copy
from collections.abc import Collection, Sequence
from typing import Self

import numpy as np

from agent.blocks import Channel, Floats, State, places
from agent.config.detection import Detection
from agent.detecting.chart_kernel import CHART
from agent.detecting.chart_limits import LIMITS
from agent.detecting.charts import ControlCharts
from agent.models.mechanisms import Mechanisms
from agent.models.predictor import Predictor
from agent.models.signals import Signals
from agent.records import Records, from_state, to_state

_MOST_BASELINES = 8


class Baseline:
    """It outlives retraining, which would otherwise learn a standing fault away in silence."""

    def __init__(self, predictor: Predictor, limits: Records, charts: Records | None) -> None:
        self.channels: set[Channel] = set()
        self.mechanisms, self._predictor = predictor.mechanisms, copy.deepcopy(predictor)
        limits = limits.copy()
        limits["tracking"] = 0
        self._charts = ControlCharts(Detection())
        self._charts.hold(self.mechanisms.equations, limits, charts)

    def add(self, channels: Collection[Channel], charts: Records) -> None:
        """`charts` are those of the same mechanisms, with the drift that they have followed."""
        self.channels |= set(channels)
        targets = places(list(channels), self.mechanisms.columns)
        taken = np.isin(self.mechanisms.equations["target"], targets)
        merged = np.where(taken, charts, self._charts.charts())
        self._charts.hold(self.mechanisms.equations, self._charts.trained, merged)

    def score(self, signals: Signals, columns: Sequence[Channel]) -> dict[Channel, Floats]:
        """Each of its channels' scores by the frozen model. `signals` are of `columns`."""
        frozen, channels = self.mechanisms.columns, sorted(self.channels)
        scores = np.zeros((len(signals), len(frozen)))
        prediction = self._predictor.predict(signals.columns(places(frozen, columns)))
        self._charts.chart(prediction, scores)
        return dict(zip(channels, scores.T[places(channels, frozen)], strict=True))

    def state(self) -> State:
        return {
            "channels": sorted(map(list, self.channels)),
            "mechanisms": self.mechanisms.state(),
            "limits": to_state(self._charts.trained),
            "charts": to_state(self._charts.charts()),
            "predictor": self._predictor.state(),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        predictor, charts = Predictor(Mechanisms.from_state(state["mechanisms"])), None
        if "predictor" in state:
            predictor.restore(state["predictor"])
            charts = from_state(CHART, state["charts"])
        baseline = cls(predictor, from_state(LIMITS, state["limits"]), charts)
        baseline.channels = {Channel(*channel) for channel in state["channels"]}
        return baseline


class Baselines:
    """A group's: one for each model under which a channel that still stands was rebased."""

    def __init__(self) -> None:
        self._held: list[Baseline] = []

    def of(self, predictor: Predictor) -> Baseline | None:
        weights = predictor.weights
        alike = (b for b in self._held if np.array_equal(b.mechanisms.terms["weight"], weights))
        return next(alike, None)

    def freeze(
        self, channels: Collection[Channel], predictor: Predictor, charts: ControlCharts
    ) -> None:
        if not (baseline := self.of(predictor)):
            self._held.append(baseline := Baseline(predictor, charts.trained, None))
        baseline.add(channels, charts.charts())
        if len(self._held) > _MOST_BASELINES:  # the next oldest has seen least of their fault
            oldest = self._held.pop(0)
            self._held[0].channels |= oldest.channels & set(self._held[0].mechanisms.columns)

    def release(self, channels: set[Channel]) -> None:
        for baseline in self._held:
            baseline.channels -= channels
        self._held = [baseline for baseline in self._held if baseline.channels]

    def score(
        self, signals: Signals, columns: Sequence[Channel], channels: Sequence[Channel]
    ) -> Floats:
        """(ticks, channels): how the standing ones score by their baselines, and 0 for others."""
        former = np.zeros((len(signals), len(channels)))
        for baseline in self._held:
            for channel, scores in baseline.score(signals, columns).items():
                former[:, channels.index(channel)] = scores
        return former

    def state(self) -> list[State]:
        return [baseline.state() for baseline in self._held]

    def restore(self, state: list[State]) -> None:
        self._held = list(map(Baseline.from_state, state))
