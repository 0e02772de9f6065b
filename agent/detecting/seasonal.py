"""Seasonal lags: each channel against the median of itself one, two and three periods ago."""

import math

import numpy as np

from agent.blocks import Flags, Floats, Ints, State
from agent.compiled import kernel
from agent.detecting.detector import Detector, Frame
from agent.detecting.evidence import Symptom
from agent.detecting.periods import on_even_grid, season
from agent.detecting.ranges import RANGE, excess
from agent.models.roles import Role
from agent.records import Records, layout

PHASES = 96

_CYCLES = layout(
    period="i8",  # 0 for a channel without one
    phases="i8",
    span="i8",  # of the running deviation
    origin="f8",  # taken from all values, so that single precision is enough
    cycle="i8",
    phase="i8",
    count="i8",  # samples in this phase so far
    means=("f4", (4, PHASES)),  # this cycle, then the three before it
    deviation="f8",
    range=RANGE,
)
_TOLERANCE = 0.6
# After a longer silence the phase of an estimated period is no longer known.
_MOST_MISSED_CYCLES = 7


class Seasonal(Detector):
    """The period is configured, or found in the history."""

    name, setting, symptom = "seasonal", "forecast", Symptom.SEASON
    MEMORY = _CYCLES

    def score(self, frame: Frame) -> Floats:
        scores = np.full(frame.raw.shape, np.nan)
        _score(self.memory, frame.signals.times, frame.signals.samples, frame.rarity, scores)
        return scores

    def calibrate(self, history: Frame) -> Records:
        assert history.mechanisms and history.prediction
        memory, step, count = self.memory, history.step, len(self.memory)
        series = np.nan_to_num(history.prediction.situations["value"][:, :count]).T
        # What follows its commands keeps their time, which is the operators' to change.
        free = history.mechanisms.conditions["commands"][:count, 0] < 0
        free &= history.mechanisms.scales["role"][:count] != Role.SET
        for c in np.flatnonzero(free | (self.settings.seasons is not None)):
            evenly = on_even_grid(history.signals.times, step, series[c])
            memory["period"][c] = season(evenly, step, self.settings.seasons)
        ticks = memory["period"] // step
        memory["origin"], memory["means"] = history.mechanisms.scales["centre"][:count], np.nan
        # Where a period holds few ticks, each has a phase of its own.
        memory["phases"], memory["span"] = np.minimum(ticks, PHASES), np.clip(ticks // 7, 3, 40)
        self.score(history)
        return memory

    def adopt(self, calibration: State | None, recent: Frame, disturbed: Flags) -> None:
        memory, trained = self._calibrated(calibration)
        other = trained["period"] != memory["period"]
        memory[other] = trained[other]


@kernel
def _score(channels: Records, times: Ints, samples: Records, rarity: float, scores: Floats) -> None:
    for i in range(len(channels)):
        known = channels[i]
        if known.period == 0:
            continue
        means = known.means
        for t in range(len(times)):
            sample = samples[t, i]
            value = sample.value - known.origin
            if sample.age or not abs(value) < 1e30:
                continue
            cycle = times[t] // known.period
            phase = int((times[t] - cycle * known.period) / known.period * known.phases + 1e-6)
            phase = min(phase, known.phases - 1)
            if cycle != known.cycle:
                lost = not 0 < cycle - known.cycle <= _MOST_MISSED_CYCLES
                for back in range(3, -1, -1):
                    for p in range(PHASES):
                        means[back, p] = np.nan if lost or back == 0 else means[back - 1, p]
            if cycle != known.cycle or phase != known.phase:
                known.cycle, known.phase, known.count = cycle, phase, 0
                means[0, phase] = 0.0
            known.count += 1
            means[0, phase] += (value - means[0, phase]) / known.count

            a, b, c = means[1, phase], means[2, phase], means[3, phase]
            usual = max(min(a, b), min(max(a, b), c)) if a + b + c == a + b + c else a
            if usual != usual:
                continue
            known.deviation += 2.0 / (known.span + 1) * (value - usual - known.deviation)
            least = sample.resolution if sample.resolution < np.inf else 0.0
            score = excess(known.range, known.deviation, known.span, least, _TOLERANCE, rarity, 2e4)
            # Its range must have seen each phase, or at least many ticks.
            if known.range.seen > max(10 * known.span, 100) and score < np.inf:
                scores[t, i] = score if score < 1.0 else 1.0 + math.log(score)
