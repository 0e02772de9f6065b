"""Control charts on the residuals of each channel's equations (the forecasts of Sherlock)."""

import numpy as np

from agent.blocks import Flags, Floats, Ints, State
from agent.compiled import kernel
from agent.detecting.calibration import alarm_level, static_doubt
from agent.detecting.chart_kernel import CHART, chart
from agent.detecting.chart_limits import (
    BLIND,
    LIMITS,
    TRACKING,
    allow_for_drift,
    chart_limits,
    wandering,
    widened,
)
from agent.detecting.detector import Detector, Frame
from agent.detecting.evidence import Symptom
from agent.models.mechanisms import Form
from agent.models.predictor import Prediction
from agent.records import Records, from_state, tiled, to_state, untiled

_FEWEST_ROWS, _LEVEL_ROWS = 20, 100
# By form, without commands and with. A static relation may be a passing one, unless commands take
# the channel through its range. Channels that move together in one mode may part in the next.
_MARGINS = {
    Form.FORECAST: (1.0, 1.0),
    Form.NOWCAST: (1.0, 1.6),
    Form.RESPONSE: (1.7, 1.0),
    Form.REDUCED: (2.0, 1.3),
}
# An offset is followed quickly until the errors are ordinary. Then their noise is averaged out.
_QUICK_RATE, _SLOW_RATE, _ORDINARY = 0.3, 0.04, 3.0
_ACCUMULATING = 0.995  # the summed weights of its own past


class ControlCharts(Detector):
    """A channel's score is that of the equation that misses it most."""

    name, setting, symptom, anywhere = "charts", "forecast", Symptom.RESIDUAL, True
    by_equation = True
    equations: Records = None
    _rebased = np.zeros(0, np.int64)

    def score(self, frame: Frame) -> Floats:
        scores = np.full(frame.raw.shape, np.nan)
        if frame.prediction and self.equations is not None and len(self.equations):
            self.chart(frame.prediction, scores)
        return scores

    def chart(self, prediction: Prediction, scores: Floats) -> None:
        """Fill in the `scores` (ticks, targets) of the channels that have equations."""
        targets, residuals = self._targets, prediction.residuals
        if len(self._rebased):
            _relearn(residuals, prediction.situations, self.equations, self._rebased, self._offsets)
        chart(residuals, targets, self._limits, self._charts, scores)

    def calibrate(self, history: Frame) -> Records:
        assert history.mechanisms and history.prediction
        equations, prediction = history.mechanisms.equations, history.prediction
        limits, every = np.full(len(equations), BLIND), prediction.sizes()
        for e, (target, form, memory) in enumerate(
            equations[["target", "form", "memory"]].tolist()
        ):
            sizes = _known(every[e])
            if len(sizes) < _FEWEST_ROWS:
                continue
            static = form >= Form.RESPONSE
            alone = np.count_nonzero(history.mechanisms.scales["spread"]) == 1
            level = alarm_level(history.rarity / (memory if static else 1), alone=alone)
            commanded = history.mechanisms.conditions["commands"][target, 0] >= 0
            level *= _MARGINS[form][int(commanded)]
            level *= static_doubt(memory, len(sizes)) if static else 1
            floor, histories = float(equations["floor"][e]), history.rarity / len(every[e])
            terms = history.mechanisms.terms[equations["start"][e] : equations["others"][e]]
            balance = form == Form.FORECAST and terms["weight"].sum() > _ACCUMULATING
            limits[e] = chart_limits(sizes, floor, level, histories, static=static, balance=balance)
            series = (
                sizes / (sizes.std() or 1) if static else prediction.situations["value"][:, target]
            )
            if not commanded:
                allow_for_drift(limits[e], wandering(np.nan_to_num(series)))
        return limits

    def adopt(self, calibration: State | None, recent: Frame, disturbed: Flags) -> None:
        self.equations = None
        if calibration and recent.mechanisms:
            self.hold(recent.mechanisms.equations, from_state(LIMITS, calibration))
            self.score(recent)

    def hold(self, equations: Records, trained: Records, charts: Records | None = None) -> None:
        """Chart these equations within the `trained` limits."""
        self.equations, self.trained, self._limits = equations, trained, tiled(trained)
        self._targets = equations["target"].astype(np.uint32)
        self._charts = tiled(np.zeros(len(trained), CHART) if charts is None else charts)
        self._rebased, self._offsets = np.zeros(0, np.int64), np.zeros(0)

    def charts(self) -> Records:
        return untiled(CHART, self._charts, len(self.trained))

    def rebase(self, channels: Flags, recent: Prediction | None, rarity: float) -> None:
        """Take `recent` as normal for these channels. Without it, go back to what was trained.

        A static equation that is off at one operating point may be off by any amount at another,
        so it is left out. The others learn their offset anew at each operating point.
        """
        if self.equations is None:
            return
        rows = np.flatnonzero(channels[self.equations["target"]])
        limits, charts = untiled(LIMITS, self._limits, len(self.trained)), self.charts()
        offsets = dict(zip(self._rebased.tolist(), self._offsets, strict=True))
        for e in rows.tolist():
            limits[e], charts[e], trained = self.trained[e], np.zeros((), CHART), self.trained[e]
            offsets.pop(e, None)
            if recent and self.equations["form"][e] >= Form.RESPONSE:
                limits[e] = BLIND
            elif recent and len(errors := _known(recent.residuals["error"][:, e])) >= _FEWEST_ROWS:
                offsets[e] = np.median(errors[-_LEVEL_ROWS:])
                found = recent.residuals[:, e]
                sizes = _known((found["error"] - offsets[e]) / found["spread"])
                limits[e] = widened(trained, sizes, alarm_level(rarity))
                limits["tracking"][e] = TRACKING
        self._limits, self._charts = tiled(limits), tiled(charts)
        self._rebased = np.array(list(offsets), np.int64)
        self._offsets = np.array(list(offsets.values()), np.float64)

    def state(self) -> State:
        if self.equations is None:
            return super().state()
        return {
            **super().state(),
            "limits": to_state(untiled(LIMITS, self._limits, len(self.trained))),
            "charts": to_state(self.charts()),
            "rebased": [self._rebased.copy(), self._offsets.copy()],
        }

    def restore(self, state: State, same_model: bool) -> None:
        super().restore(state, same_model)
        if same_model and "limits" in state:
            self._limits = tiled(from_state(LIMITS, state["limits"]))
            self._charts = tiled(from_state(CHART, state["charts"]))
            self._rebased, self._offsets = state["rebased"]


def _known(series: Floats) -> Floats:
    return series[~np.isnan(series)].astype(np.float64)


@kernel
def _relearn(
    residuals: Records, situations: Records, equations: Records, rows: Ints, offsets: Floats
) -> None:
    for t in range(len(residuals)):
        for i in range(len(rows)):
            found, row = residuals[t, rows[i]], equations[rows[i]]
            found.error -= offsets[i]
            if found.error == found.error and not situations[t, row.target].familiar:
                ordinary = (
                    found.error**2 < _ORDINARY**2 * row.typical[situations[t, row.target].mode]
                )
                offsets[i] += (_SLOW_RATE if ordinary else _QUICK_RATE) * found.error
                found.error = np.nan
