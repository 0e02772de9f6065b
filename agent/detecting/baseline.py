"""Frozen baselines: the model that a standing channel had, kept to see its old behaviour return."""

import copy
from collections.abc import Collection, Sequence
from typing import Self

import numpy as np

from agent.blocks import Channel, Floats, State
from agent.config.detection import Detection
from agent.detecting.chart_kernel import CHART
from agent.detecting.chart_limits import LIMITS
from agent.detecting.charts import ControlCharts
from agent.models.mechanisms import Mechanisms
from agent.models.predictor import Predictor
from agent.models.signals import Signals
from agent.records import Records, from_state, places, to_state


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
