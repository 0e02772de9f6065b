"""Silence: a channel that stops reporting while its group goes on."""

import numpy as np

from agent.blocks import Flags, Floats, State
from agent.compiled import kernel
from agent.detecting.detector import Detector, Frame
from agent.detecting.evidence import Symptom
from agent.detecting.runs import graded
from agent.models.roles import Role
from agent.records import Records, layout

_FEWEST_SAMPLES = 30
_FACTOR, _TICKS = 3.0, 10


class Silence(Detector):
    """Alarms on a silence of several times the channel's longest."""

    name, symptom, roles, anywhere = "silence", Symptom.SILENT, tuple(Role), True
    MEMORY = layout(
        samples="i8",
        silence="i4",  # the longest, in ticks
        age="i4",
        heard="?",  # in this stream, not only in the reference
    )

    def score(self, frame: Frame) -> Floats:
        scores = np.full(frame.raw.shape, np.nan)
        _score(self.memory, frame.signals.samples, scores)
        return scores

    def calibrate(self, history: Frame) -> Records:
        came = np.ascontiguousarray((history.signals.samples["age"] == 0).T)
        for known, fresh in zip(self.memory, map(np.flatnonzero, came), strict=True):
            known["samples"], known["silence"] = len(fresh), np.diff(fresh).max(initial=1) - 1
        return self.memory

    def adopt(self, calibration: State | None, recent: Frame, disturbed: Flags) -> None:
        memory, trained = self._calibrated(calibration)
        trusted = ~disturbed[: len(memory)]
        for name in ("samples", "silence"):
            memory[name] = np.maximum(memory[name], trained[name] * trusted)


@kernel
def _score(channels: Records, samples: Records, scores: Floats) -> None:
    for t in range(len(samples)):
        for c in range(len(channels)):
            known, age = channels[c], samples[t, c].age
            patience = _FACTOR * known.silence + _TICKS
            if age:
                known.age = age
                if known.heard and known.samples >= _FEWEST_SAMPLES:
                    scores[t, c] = graded(age / patience)
                continue
            # A silence that has ended widens the limit, unless it was a fault.
            if known.samples and (known.samples < _FEWEST_SAMPLES or known.age < patience):
                known.silence = max(known.silence, known.age)
            known.samples, known.age, known.heard = known.samples + 1, 0, True
