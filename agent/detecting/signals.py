"""Raw ticks to what the detectors read: gaps marked, values held, counters made increments."""

from dataclasses import dataclass

import numpy as np

from agent.blocks import Flags, Floats, Ints, State
from agent.compiled import kernel
from agent.records import Records, from_state, layout, rearranged, to_state

SAMPLE = layout(
    value="f8",  # the latest sample; NaN if there has been none since the last gap
    age="i4",  # ticks since that sample came
    run="i4",  # samples in a row before it that were equal to it
    resolution="f8",  # the grid that its recent values lie on; infinite until it has moved
)
UNSEEN = np.array((np.nan, 1, 0, np.inf), SAMPLE)
GAP = -1
"""In place of a number of skipped steps: too many to bridge."""

_MEMORY = layout(
    raw="f8", value="f8", age="i4", run="i4", grid="f8", draft="f8", steps="i4", counter="?"
)
_FORGOTTEN = np.array((np.nan, np.nan, 0, 0, np.inf, 0.0, 0, False), _MEMORY)
# The greatest common divisor of this many steps is nearly always the grid itself.
_STEPS_PER_GRID = 8
# Squares of anything larger would overflow, and no instrument reads it.
_LARGEST = 1e100
_LONGEST = 1 << 30


@dataclass(frozen=True)
class Signals:
    """Consecutive ticks of some columns."""

    times: Ints  # (ticks,)
    skipped: Ints  # (ticks,): steps left out just before each tick, or GAP
    samples: Records  # (ticks, columns) of SAMPLE

    def __len__(self) -> int:
        return len(self.times)

    def columns(self, order: Ints) -> "Signals":
        return Signals(self.times, self.skipped, rearranged(self.samples, order, UNSEEN))

    def fresh(self) -> Floats:
        """(ticks, columns): the values, with NaN where none came."""
        return np.where(self.samples["age"] == 0, self.samples["value"], np.nan)


def skipped_steps(times: Ints, before: int | None, step: int, gap: int) -> Ints:
    """For each of `times`, which follow a tick at `before`. Time that runs back is a gap too."""
    lapse = np.diff(times, prepend=times[:1] if before is None else before)
    skipped = np.maximum(np.rint(lapse / step) - 1, 0)
    return np.where((lapse <= 0) | (skipped > gap), GAP, skipped).astype(np.int64)


class Conditioner:
    """Remembers each column's last sample."""

    def __init__(self, columns: int = 0) -> None:
        self._memory = np.full(columns, _FORGOTTEN)

    def rearrange(self, order: Ints) -> None:
        self._memory = rearranged(self._memory, order, _FORGOTTEN)

    def count(self, counters: Flags) -> Flags:
        """From now on these columns give their increments. Returns which columns that changes."""
        changed = self._memory["counter"] != counters
        self._memory["counter"] = counters
        self._memory["value"][changed] = np.nan
        return changed

    def condition(self, times: Ints, skipped: Ints, values: Floats) -> Signals:
        samples = np.empty(values.shape, SAMPLE)
        _condition(np.require(values, np.float64, ["C", "W"]), skipped, self._memory, samples)
        return Signals(times, skipped, samples)

    def state(self) -> State:
        return to_state(self._memory)

    def restore(self, state: State) -> None:
        self._memory = from_state(_MEMORY, state)


@kernel
def _condition(values: Floats, skipped: Ints, memory: Records, samples: Records) -> None:
    for t in range(len(values)):
        for c in range(len(memory)):
            kept, raw = memory[c], values[t, c]
            if skipped[t] == GAP:
                kept.raw = kept.value = np.nan
            kept.age = min(kept.age + 1, _LONGEST)
            if abs(raw) < _LARGEST:
                value, change = raw, raw - kept.raw
                if kept.counter:  # single precision drops the rounding error of the subtraction
                    value = np.float32(change / (kept.age + max(skipped[t], 0)))
                if kept.counter and abs(raw) < -change:  # it was reset, so its increment is unknown
                    value = kept.value
                elif abs(change) > 0.0:
                    rounding = 1e-13 * max(abs(raw), abs(kept.raw))
                    kept.draft = _common_step(abs(change), kept.draft, rounding)
                    kept.steps += 1
                    if kept.draft < kept.grid or kept.steps == _STEPS_PER_GRID:
                        kept.grid = kept.draft
                    if kept.steps == _STEPS_PER_GRID:
                        kept.draft, kept.steps = 0.0, 0
                kept.run = min(kept.run + 1, _LONGEST) if change == 0.0 else 0
                kept.raw, kept.value, kept.age = raw, value, 0
            sample = samples[t, c]
            sample.value, sample.age = kept.value, kept.age
            sample.run, sample.resolution = kept.run, kept.grid


@kernel
def _common_step(a: float, b: float, rounding: float) -> float:
    """Euclid's algorithm, which gives up on a grid too fine to matter."""
    negligible = max(1e-4 * max(a, b), rounding)
    if 0.0 < b <= negligible:
        return b
    while b > negligible:
        a, b = b, abs(a - b * np.rint(a / b))
    return a
