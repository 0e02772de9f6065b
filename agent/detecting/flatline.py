"""Flatline: a stuck sensor leaves no large residual, so it needs a test of its own."""

import numpy as np

from agent.blocks import Flags, Floats, State
from agent.compiled import kernel
from agent.detecting.detector import Detector, Frame
from agent.detecting.evidence import Symptom
from agent.detecting.runs import graded
from agent.records import Records, layout

_LEVELS = 8
_FACTOR, _TICKS = 4.0, 5
# A channel that is flat for this share of its history reports states, and may rest for any time.
_RESTFUL_SHARE = 0.2
# A level that was seldom visited says little by itself, and takes up to this from its neighbours.
_BORROWED_TICKS = 60
# A channel that turns in fewer of its samples shows no noise, whose absence could prove it stuck.
_NOISY = 0.03


class Flatline(Detector):
    """Alarms on a run of equal values several times as long as any at that level."""

    name, setting, symptom = "flatline", "forecast", Symptom.STUCK
    MEMORY = layout(
        # The longest run of equal values at each level of the usual range: a solar panel rests at
        # zero all night, but never at half of its power.
        runs=("i4", _LEVELS),
        run="i4",
        level="i4",
        low="f8",
        width="f8",  # 0 for a channel whose runs say nothing
        resolution="f8",
    )

    def score(self, frame: Frame) -> Floats:
        scores = np.full(frame.raw.shape, np.nan)
        _score(self.memory, frame.signals.samples, scores)
        return scores

    def calibrate(self, history: Frame) -> Records:
        assert history.mechanisms
        memory, scales = self.memory, history.mechanisms.scales[: len(self.memory)]
        memory["low"] = scales["centre"] + scales["spread"] * scales["low"]
        memory["width"] = scales["spread"] * (scales["high"] - scales["low"])
        memory["resolution"] = scales["spread"] * scales["resolution"]
        for c in np.flatnonzero(memory["width"] > 0):
            samples = history.signals.samples[:, c]
            fresh = (samples["age"] == 0) & ~np.isnan(samples["value"])
            shares = (samples["value"][fresh] - memory["low"][c]) / memory["width"][c]
            lengths, runs = samples["run"][fresh], np.zeros(_LEVELS + 2, np.int32)
            np.maximum.at(runs, np.clip(shares * _LEVELS, 0, _LEVELS - 1).astype(int) + 1, lengths)
            neighbours = np.minimum(np.maximum(runs[:-2], runs[2:]), _BORROWED_TICKS)
            off = shares < 1e-4
            usual = np.median(lengths if off.all() else lengths[~off])
            runs = np.maximum(np.maximum(runs[1:-1], neighbours), 2 * usual)
            if lengths[off].max(initial=0) > _BORROWED_TICKS:  # it is switched off at times
                runs[0] = len(lengths)
            directions = np.sign(np.diff(shares))
            turns = np.count_nonzero(np.diff(directions[directions != 0]))
            if turns < _NOISY * len(shares) and lengths.any():  # unless it has never rested
                runs = np.maximum(runs, _RESTFUL_SHARE * len(lengths))
            memory["runs"][c] = np.where(runs > _RESTFUL_SHARE * len(lengths), 1 << 28, runs)
        return memory

    def adopt(self, calibration: State | None, recent: Frame, disturbed: Flags) -> None:
        memory, trained = self._calibrated(calibration)
        trusted = ~disturbed[: len(memory)]
        # In an unchanged range, the limits that have widened since it was learnt stay so.
        same = (memory["low"] == trained["low"]) & (memory["width"] == trained["width"])
        trained["runs"][same] = np.maximum(trained["runs"], memory["runs"])[same]
        memory[trusted] = trained[trusted]


@kernel
def _score(channels: Records, samples: Records, scores: Floats) -> None:
    for t in range(len(samples)):
        for c in range(len(channels)):
            known, sample = channels[c], samples[t, c]
            if known.width == 0.0 or sample.value != sample.value:
                continue
            if sample.run < known.run:  # a run that has ended widens its limit
                longest = known.runs[known.level]
                known.runs[known.level] = max(longest, min(known.run, 2 * longest + 2))
            known.run = sample.run
            share = (sample.value - known.low) / known.width
            known.level = int(min(max(share * _LEVELS, 0), _LEVELS - 1))
            # Values that are now rounded more coarsely than in training repeat more, too.
            coarse = max(2.0 * known.resolution, 0.05 * known.width) < sample.resolution < np.inf
            if not coarse:
                scores[t, c] = graded(sample.run / (_FACTOR * known.runs[known.level] + _TICKS))
