"""The forecast detector: tests on the residuals of each channel's equations (Sherlock)."""

from typing import Self

import numpy as np

from agent.blocks import Ints, Singles, State
from agent.detecting.equations import Equations
from agent.detecting.examining import WATCH, examine
from agent.detecting.limits import LIMITS, calibrate
from agent.detecting.residuals import Forecaster
from agent.detecting.signals import Signals
from agent.records import Records, from_state, tiled, to_state, untiled

_FEWEST_ROWS = 20
_LEVEL_ROWS = 100


class Forecast:
    """Equations with their limits, and the running statistics that test them."""

    def __init__(self, equations: Equations, limits: Records, watches: Records = None) -> None:
        self.equations, self._forecaster = equations, Forecaster(equations)
        self._hold(limits, np.zeros(len(limits), WATCH) if watches is None else watches)

    def judge(self, signals: Signals) -> tuple[Singles, Records]:
        """Scores as `examine` gives them, and the residuals (ticks, equations)."""
        residuals = self._forecaster.residuals(signals)
        return examine(residuals, self._limits, self._watches), residuals

    def rebase(self, rows: Ints, recent: Signals, trained: Records, level: float) -> None:
        """Take `recent` as normal for these equations, with limits no tighter than `trained`."""
        residuals = Forecaster(self.equations).residuals(recent)
        limits, watches = self.limits.copy(), self._watched()
        for e in rows:
            known = residuals[:, e][~np.isnan(residuals["error"][:, e])]
            limits[e], watches[e] = trained[e], np.zeros((), WATCH)
            if len(known) < _FEWEST_ROWS:
                continue
            offset = watches["offset"][e] = np.median(known["error"][-_LEVEL_ROWS:])
            floor = trained["knee"][e] * np.sinh(1 / trained["slope"][e])
            errors = known["error"].astype(np.float64) - offset
            limits[e] = calibrate(errors, known["drive"], floor, level)
            limits["running"][e] = np.maximum(limits["running"][e], trained["running"][e])
            limits["tracking"][e] = trained["tracking"][e]
        self._hold(limits, watches)

    def frozen(self, rows: Ints) -> "Forecast":
        """These equations alone, following no more drift. They judge again after `lags` ticks."""
        limits = self.limits[rows]
        limits["tracking"] = 0
        return Forecast(self.equations.select(rows), limits, self._watched()[rows])

    def join(self, other: "Forecast") -> "Forecast":
        return Forecast(
            Equations.join([self.equations, other.equations]),
            np.concatenate([self.limits, other.limits]),
            np.concatenate([self._watched(), other._watched()]),
        )

    def state(self) -> State:
        return {
            "equations": self.equations.state(),
            "limits": to_state(self.limits),
            "watches": to_state(self._watched()),
            "forecaster": self._forecaster.state(),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        forecast = cls(
            Equations.from_state(state["equations"]),
            from_state(LIMITS, state["limits"]),
            from_state(WATCH, state["watches"]),
        )
        forecast._forecaster.restore(state["forecaster"])
        return forecast

    def _hold(self, limits: Records, watches: Records) -> None:
        self.limits, self._limits, self._watches = limits, tiled(limits), tiled(watches)

    def _watched(self) -> Records:
        return untiled(WATCH, self._watches, len(self.limits))
