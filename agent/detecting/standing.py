"""The equations that standing channels had before, kept to see their old behaviour return."""

from collections.abc import Collection, Sequence

import numpy as np

from agent.blocks import Channel, Floats, State
from agent.detecting.forecast import Forecast
from agent.detecting.signals import Signals
from agent.records import places


class Sentinel:
    """It outlives retraining, which would otherwise learn a standing fault away in silence."""

    def __init__(self) -> None:
        self._forecast: Forecast | None = None

    def keep(self, forecast: Forecast) -> None:
        self._forecast = self._forecast.join(forecast) if self._forecast else forecast

    def release(self, channels: Collection[Channel]) -> None:
        if self._forecast:
            kept = np.flatnonzero([target not in channels for target in _targets(self._forecast)])
            self._forecast = self._forecast.frozen(kept) if len(kept) else None

    def score(self, signals: Signals, columns: Sequence[Channel], own: Sequence[Channel]) -> Floats:
        """(ticks, own): 0 for a channel that is not kept here, infinite where it cannot be told."""
        former = np.zeros((len(signals), len(own)))
        if self._forecast:
            equations = self._forecast.equations
            order = places(equations.columns, columns)
            scores, _ = self._forecast.judge(signals.columns(order))
            scores = scores.max(axis=0)
            # A later model may no longer have a foreign input sent here.
            scores[:, equations.owners()[order[equations.terms["source"]] < 0]] = np.inf
            np.maximum.at(former.T, places(_targets(self._forecast), own), scores.T)
        return former

    def state(self) -> State:
        return self._forecast.state() if self._forecast else {}

    def restore(self, state: State) -> None:
        self._forecast = Forecast.from_state(state) if state else None


def _targets(forecast: Forecast) -> list[Channel]:
    return [forecast.equations.columns[target] for target in forecast.equations.rows["target"]]
