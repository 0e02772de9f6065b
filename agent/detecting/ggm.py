"""Granger graphical models as detectors: each channel's equation refitted on a short window."""

from dataclasses import replace

import numpy as np

from agent.blocks import Flags, Floats, State
from agent.detecting.detector import Detector, Frame
from agent.detecting.evidence import Symptom
from agent.graphs.ggm import Constraint
from agent.graphs.streaming import GraphicalModel, StreamingGGM, fit_ggm
from agent.models.signals import GAP


class CoefficientGGM(Detector):
    """GGM-C. It reads the group's own channels."""

    constraint: Constraint = "ggm-c"
    name = setting = "ggm-c"
    symptom, joint = Symptom.LINK, True
    _stream: StreamingGGM | None = None
    _thresholds = np.zeros(0)

    def score(self, frame: Frame) -> Floats:
        scores, known = np.full(frame.raw.shape, np.nan), slice(len(self._thresholds))
        if self._stream:
            values, gaps = frame.signals.fresh()[:, known], frame.signals.skipped == GAP
            scores[:, known] = self._stream.update(values, gaps) / self._thresholds
        return scores

    def calibrate_jointly(self, history: Frame) -> State:
        gaps = np.flatnonzero(history.signals.skipped == GAP)
        values = np.insert(history.signals.fresh(), gaps, np.nan, axis=0)
        model = fit_ggm(values, self.constraint, quantile=1.0, solver=self.settings.solver)
        # Many fresh normal windows pass the paper's threshold; few pass twice the highest.
        return replace(model, thresholds=2 * model.thresholds).state()

    def adopt(self, calibration: State | None, recent: Frame, disturbed: Flags) -> None:
        self._stream = StreamingGGM(GraphicalModel.from_state(calibration)) if calibration else None
        self._thresholds = calibration["thresholds"] if calibration else np.zeros(0)

    def state(self) -> State:
        return {**super().state(), "stream": self._stream and self._stream.state()}

    def restore(self, state: State, same_model: bool) -> None:
        super().restore(state, same_model)
        if same_model and self._stream:
            self._stream.restore(state["stream"])


class NeighbourhoodGGM(CoefficientGGM):
    """GGM-N."""

    constraint = "ggm-n"
    name = setting = "ggm-n"
