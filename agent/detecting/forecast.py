"""The forecast detector: tests on the residuals of each channel's equations (Sherlock)."""

from typing import Self

import numpy as np

from agent.blocks import Floats, Ints, State
from agent.detecting.equations import Equations, Forecaster
from agent.detecting.limits import LIMITS, WATCH, calibrate, examine
from agent.detecting.signals import Signals
from agent.records import Records, from_state, to_state

_FEWEST_ROWS = 20
_LEVEL_ROWS = 100


class Forecast:
    """Equations with their limits, and the running statistics that test them."""

    def __init__(self, equations: Equations, limits: Records) -> None:
        self.equations, self.limits = equations, limits.copy()
        self.watches = np.zeros(len(limits), WATCH)
        self._forecaster = Forecaster(equations)

    def judge(self, signals: Signals) -> tuple[Floats, Records]:
        """Scores as `examine` gives them, and the residuals (ticks, equations)."""
        residuals = self._forecaster.residuals(signals)
        scores = np.empty((2, *residuals.shape))
        examine(residuals, self.limits, self.watches, scores)
        return scores, residuals

    def rebase(self, rows: Ints, recent: Signals, trained: Records, level: float) -> None:
        """Take `recent` as normal for these equations, with limits no tighter than `trained`."""
        residuals = Forecaster(self.equations).residuals(recent)
        for e in rows:
            known = residuals[:, e][~np.isnan(residuals["error"][:, e])]
            self.limits[e], self.watches[e] = trained[e], np.zeros((), WATCH)
            if len(known) < _FEWEST_ROWS:
                continue
            offset = self.watches["offset"][e] = np.median(known["error"][-_LEVEL_ROWS:])
            floor = trained["knee"][e] * np.sinh(1 / trained["slope"][e])
            errors = known["error"].astype(np.float64) - offset
            limits = calibrate(errors, known["drive"], floor, level)
            limits["running"] = np.maximum(limits["running"], trained["running"][e])
            limits["tracking"] = trained["tracking"][e]
            self.limits[e] = limits

    def select(self, rows: Ints) -> "Forecast":
        """These equations alone. They need `lags` ticks before they judge again."""
        part = Forecast(self.equations.select(rows), self.limits[rows])
        part.watches = self.watches[rows]
        return part

    def join(self, other: "Forecast") -> "Forecast":
        both = Equations.join([self.equations, other.equations])
        whole = Forecast(both, np.concatenate([self.limits, other.limits]))
        whole.watches = np.concatenate([self.watches, other.watches])
        return whole

    def state(self) -> State:
        return {
            "equations": self.equations.state(),
            "limits": to_state(self.limits),
            "watches": to_state(self.watches),
            "forecaster": self._forecaster.state(),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        forecast = cls(
            Equations.from_state(state["equations"]), from_state(LIMITS, state["limits"])
        )
        forecast.watches = from_state(WATCH, state["watches"])
        forecast._forecaster.restore(state["forecaster"])
        return forecast
